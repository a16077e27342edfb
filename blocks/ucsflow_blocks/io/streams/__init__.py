"""Live streams over ZeroMQ, in ucsflow's format and in GNU Radio's."""
