"""What a design's specification asks of a coating shop, in the shop's terms."""

from calib.files.formats.design_file import SavedDesign


def order_lines(design: SavedDesign) -> list[tuple[str, str]]:
    """Each requirement with its heading."""
    ordered = design.specification
    assert ordered is not None
    filters = ordered.filters
    first_nm = min(limits.wavelength_nm[0] for limits in filters.values())
    last_nm = max(limits.wavelength_nm[-1] for limits in filters.values())

    def each(texts: list[str]) -> str:
        return (
            texts[0] if len(set(texts)) == 1 else ", ".join(f"{t} for {n}" for n, t in zip(filters, texts, strict=True))
        )

    blocking = (
        f"None is asked of this part outside {first_nm:g}-{last_nm:g} nm. If the sensor responds there, the buyer fits "
        "a separate blocker."
    )
    scanned = f"from {first_nm:g} to {last_nm:g} nm every 2 nm or finer"
    if ordered.blocking is not None:
        ranges = " and ".join(f"from {first:g} to {last:g} nm" for first, last in ordered.blocking.ranges_nm)
        kind = "Mean transmittance" if ordered.blocking.kind == "mean" else "Transmittance at every point"
        blocking = f"{kind} at most {100 * ordered.blocking.max_transmittance:g}% {ranges}."
        scanned += ", and over the blocking ranges every 10 nm or finer"
    use = f"In use, light arrives at 0° to {ordered.field_deg:g}°." if ordered.field_deg else "It is used at 0° too."
    coating = "Any process that meets the limits, in reflection or by absorption."
    if design.recipe is not None:
        materials = " and ".join(material.name for material in design.recipe.materials)
        back = "the other face bare"
        if ordered.blocking is not None:
            back = "on the other face, a blocker of the maker's design. Every limit is for the finished part"
        coating = (
            f"{each([f'{len(design.recipe.coatings[name])} layers' for name in filters])} of {materials} on one "
            f"face, as in the layer table; {back}. The limits assume thicknesses good to "
            f"{100 * ordered.basis['thickness_error']:g}% (one standard deviation)."
        )
        coating += " The layer table allows for the errors of the last run: change nothing else." * bool(
            design.recipe.asked_nm
        )
    return [
        ("Part", f"{ordered.part_number}, revision {ordered.revision}, dated {ordered.date}."),
        *[("Filters", f"A set of {len(filters)}: {', '.join(filters)}.")] * (len(filters) > 1),
        ("Quantity", f"{ordered.quantity} {'set' if len(filters) > 1 else 'piece'}{'s' * (ordered.quantity > 1)}."),
        ("Substrate", f"{ordered.substrate}; {ordered.size}."),
        ("Clear aperture", f"{ordered.clear_aperture}."),
        ("Surface quality", f"{ordered.surface_quality}."),
        ("Wedge", f"{ordered.wedge}."),
        ("Durability", f"{ordered.durability}."),
        ("Coating", coating),
        (
            "Angle and cone",
            f"The limits are for 0° incidence, unpolarised, in a cone of at most ±{ordered.cone_deg:g}°. {use}",
        ),
        (
            "Transmittance",
            f"From {first_nm:g} to {last_nm:g} nm, between the least and greatest values of the table, which is read "
            "linearly between its rows. The measured curve may first be multiplied by any one factor, and moved "
            "within the wavelength tolerance.",
        ),
        (
            "Wavelength",
            f"Tolerance {each([f'±{limits.max_shift_nm:g} nm' for limits in filters.values()])}, on the shift "
            "that best fits the nominal curve to the measured one (least squares).",
        ),
        (
            "Peak",
            f"Peak transmission at least {each([f'{one.min_peak:.0%}' for one in filters.values()])}, as measured.",
        ),
        ("Blocking", blocking),
        (
            "Colour",
            f"Mean ΔE (CIE {ordered.formula}) at most {ordered.max_delta_e:.3f}. The buyer computes it from the scan.",
        ),
        (
            "How to measure",
            f"Scan the middle of each piece against air, {scanned}, with a bandwidth of 2 nm or less. Send one file a "
            "piece, named by its serial number, and state the instrument's uncertainties.",
        ),
        (
            "Acceptance",
            "A piece must be inside every limit by twice the measurement's standard uncertainty (JCGM 106).",
        ),
    ]
