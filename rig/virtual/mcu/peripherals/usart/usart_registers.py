"""The USART's registers, which its two halves share."""

from rig.virtual.mcu.fabric.registers import Register, declared

CR1 = Register(0x00, UE=0, RE=2, TE=3, IDLEIE=4, RXNEIE=5, TCIE=6, TXEIE=7, PEIE=8, OVER8=15)
CR2 = Register(0x04)
CR3 = Register(0x08, EIE=0, DMAR=6, DMAT=7, ONEBIT=11, OVRDIS=12, DDRE=13)
BRR = Register(0x0C, BRR=(15, 0))
RQR = Register(0x18, RXFRQ=3)
ISR = Register(0x1C, 0xC0, flags=True, FE=1, ORE=3, IDLE=4, RXNE=5, TC=6, TXE=7, TEACK=21)
ICR = Register(0x20, flags=True, FECF=1, ORECF=3, IDLECF=4, TCCF=6)
RDR = Register(0x24)
TDR = Register(0x28)

REGISTERS = declared(globals())
