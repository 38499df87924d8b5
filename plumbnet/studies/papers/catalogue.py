"""Every paper's tables, by subject. Modules load when they are asked for."""

from plumbnet.studies.papers.table import PaperTable

SUBJECTS = ("differential", "chain", "flat-earth", "bundles", "refraction", "h0")


def paper_tables(subject: str, method: str = "conditions") -> list[PaperTable]:
    """The tables of one of `SUBJECTS`; `method` adjusts the chains of triangles and bundles."""
    from plumbnet.studies import h0
    from plumbnet.studies.papers import differential, filippov, flat_earth, nikiforov, refraction

    if subject in (adjusted := {"chain": filippov, "flat-earth": flat_earth, "bundles": nikiforov}):
        return adjusted[subject].tables(method)
    return {
        "differential": differential.tables,
        "refraction": refraction.tables,
        "h0": h0.paper_tables,
    }[subject]()
