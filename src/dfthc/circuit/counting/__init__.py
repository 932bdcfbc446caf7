"""The Toffolis and qubits of the gate-level circuit, from its sizes alone. It needs only the standard library."""
