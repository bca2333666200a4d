"""The smaller models that a model contains, for tests against it and for starts of its search."""

from collections.abc import Iterator

from hawkes_infer.model.hawkes import Hawkes, Labels, families_of, no_excitation, with_parts


def without_excitation(model: Hawkes, labels: Labels | None) -> Hawkes:
    """The Poisson process with this model's baseline, for events of these types."""
    families = families_of(model)
    dropped = {role: None for role in families if not families[role].acts_without_excitation}
    parts = dropped | {"kernel": no_excitation(labels)}
    return with_parts(model, **parts, mask=None, per_pair=False)


def null_models(model: Hawkes) -> Iterator[tuple[str, Hawkes]]:
    """Each role whose part has a null version, and the model with that version in its place."""
    families = families_of(model)
    needed = {role for part in families.values() for role in part.needed_roles}
    for role, part in reversed(families.items()):
        if part.has_null_version and role not in needed:
            yield role, with_parts(model, **{role: part.null_version()})
