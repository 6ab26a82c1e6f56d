"""A USART: its registers, and its receiving and sending halves."""
