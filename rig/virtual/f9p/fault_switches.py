"""The switches that make a simulated receiver misbehave. Each may be set or cleared at any time."""

from dataclasses import dataclass, field

from rig.virtual.serial_port import PortFaults


@dataclass(slots=True)
class ReceiverFaults(PortFaults):
    no_sky: bool = False
    # The wire into UART2.
    link_cut: bool = False
    # Names such as "CFG_RATE_MEAS". A VALSET with one of the first is refused; the second are ACKed in vain.
    refused_keys: set[str] = field(default_factory=set)
    ignored_keys: set[str] = field(default_factory=set)
    # So many of the next ACKs are not sent, though their requests are carried out.
    lost_acks: int = 0
    # A NEO-M8P sits in the receiver's place.
    m8p: bool = False
    # It neither sends nor listens. Its timepulse goes on.
    silent: bool = False
    # All that leaves UART1 has waited this long in the transmit buffer.
    backlog_s: float = 0.0
