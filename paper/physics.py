"""The paper's atomic figures, as far as they need no radial integrals."""

from ftverify.physics import pumping
from ftverify.physics.isotopes import find_isotope
from ftverify.physics.pulse import pulse_errors
from ftverify.physics.survey import PUMPING_TOLERANCE, WEAK_DECAY
from ftverify.physics.transport import Transport, heating
from paper.markdown import table

RB87, RB85 = find_isotope("RB87"), find_isotope("RB85")


def physics_table() -> str:
    p1, p2 = (p / WEAK_DECAY for p in pulse_errors(WEAK_DECAY))
    cycles = pumping.cycles_needed(RB87.species, pumping.Scheme.ONE_SIDED, PUMPING_TOLERANCE)
    to_zero = pumping.destinations(RB85.species, pumping.Scheme.TWO_SIDED, RB85.species.zero)
    least = min(share for level, share in to_zero.items() if level.m == 0)
    quanta = heating(RB87, Transport(micrometres=50, microseconds=250, trap_kilohertz=50))
    rb87, rb85 = "`ftverify atom RB87`", "`ftverify atom RB85 --m 2`"
    return table(
        ["Quantity", "Paper", "Ours", "Command"],
        [
            ["p₁ of a 2π pulse, over γt_π", "3/4", f"{p1:.4f}", rb87],
            ["p₂, over γt_π", "1/8", f"{p2:.4f}", rb87],
            [
                "Optical pumping, 87Rb",
                "converges",
                f"below {PUMPING_TOLERANCE:g} in {cycles} cycles",
                rb87,
            ],
            [
                "Optical pumping, 85Rb",
                "keeps the bias",
                f"unless decay reaches m = 0, of which {least:.0%} or more goes to `ZERO`",
                rb85,
            ],
            [
                "Quanta gained over 50 µm in 250 µs",
                "below 1",
                f"{quanta.exact:.4f} at just these values; {quanta.mean:.2f} on average over "
                "the trap's phase",
                rb87,
            ],
        ],
    )
