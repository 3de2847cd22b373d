"""`ftverify atom`."""

from functools import partial

import click

from ftverify.cli import options
from ftverify.physics.isotopes import PhysicsError, RydbergState, find_isotope, parse_term
from ftverify.physics.transport import Transport

_blaming = partial(options.blaming, caught=PhysicsError)


@click.command()
@click.argument("species")
@click.option("--state", default="70S", show_default=True, help="Rydberg state, such as 60D5/2.")
@click.option("--m", "m", type=float, help="Its m_J + m_I.  [default: the highest]")
@click.option("--temperature", type=float, default=300, show_default=True, help="In kelvin.")
@click.option(
    "--transport",
    type=(float, float, float),
    default=(Transport.micrometres, Transport.microseconds, Transport.trap_kilohertz),
    show_default=True,
    metavar="UM US KHZ",
    help="Distance, duration and trap frequency of a move.",
)
@options.text_or_json
def atom(
    species: str,
    state: str,
    m: float | None,
    temperature: float,
    transport: tuple[float, float, float],
    format_: str,
) -> None:
    """Show the decay, rates and optical pumping of an atom.

    SPECIES is an alkali isotope, such as RB87, 85Rb or Cs. Rates need the extra `arc`.
    """
    with _blaming("SPECIES"):
        isotope = find_isotope(species)
    with _blaming("--state"):
        term = parse_term(state)
    with _blaming("--m"):
        level = (
            RydbergState.stretched(isotope, term) if m is None else RydbergState(isotope, term, m)
        )
    with _blaming("--transport"):
        move = Transport(*transport)

    from ftverify.cli.progress import working_on
    from ftverify.physics.rates import check_temperature
    from ftverify.physics.survey import survey
    from ftverify.report.analyses.atom import atom_json, atom_text

    with _blaming("--temperature"):
        check_temperature(temperature)
    render = atom_json if format_ == "json" else atom_text
    with working_on(f"{isotope} {state}"):
        surveyed = survey(level, temperature, move)
    click.echo(render(surveyed))
