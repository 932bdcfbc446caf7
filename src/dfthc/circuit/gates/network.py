"""The Z of a looked-up orbital: the angles' look-up, the network of rotations, Z on one qubit, and all undone."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from dfthc.circuit.counting.addresses import index_bits
from dfthc.circuit.counting.plan import Part, Plan, batch_qubits
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.givens import angle_word, rotate
from dfthc.circuit.gates.polynomials import Bits, Table, correct_pairs, correct_phases, load, visit_pairs
from dfthc.circuit.gates.sampling import Generator, Term
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.rounding.tree_angles import to_codes


class Node(NamedTuple):
    """A node of the tree, with its angle for each of the N + RB vectors.

    Attributes:
        word: the angle as `angle_word` writes it, (N + RB, bits).
        negative: 1 where the orbitals from `middle` up to `high` change sign, (N + RB,).
    """

    low: int
    middle: int
    high: int
    width: int
    word: Bits
    negative: Bits


def ordered_nodes(factors: Factors, bits: BitWidths) -> list[Node]:
    """The nodes from the leaves to the root: each after its children, and otherwise the narrowest first."""
    splits, widths = factors.angle_splits(), bits.node_bits(factors.num_orbitals)
    codes, signs = to_codes(factors.circuit_vectors(), splits, widths)
    nodes = {
        (low, high): Node(
            low, middle, high, width, angle_word(column, width), (signs[:, low] ^ signs[:, middle]).astype(np.uint8)
        )
        for (low, middle, high), width, column in zip(splits.tolist(), widths, codes.T, strict=True)
    }
    parents = {child: span for span, node in nodes.items() for child in pairwise(node[:3]) if child in nodes}
    waiting = {span: sum(child in nodes for child in pairwise(node[:3])) for span, node in nodes.items()}
    ready = sorted((nodes[span].width, span) for span, children in waiting.items() if not children)
    order = []
    while ready:
        _, span = heapq.heappop(ready)
        order.append(nodes[span])
        if parent := parents.get(span):
            waiting[parent] -= 1
            if not waiting[parent]:
                heapq.heappush(ready, (nodes[parent].width, parent))
    return order


class _Batch(NamedTuple):
    """Nodes whose angles are loaded together.

    Attributes:
        content: the angle register for each vector, (N + RB, register).
        flips: 1 for the orbitals that take a Z when the batch is loaded, and again when it is replaced on the way
            back, (N + RB, N). The first batch is erased by measurement, so it keeps its signs in the register.
    """

    nodes: Sequence[Node]
    content: Bits
    flips: Bits


class Network:
    """Writes the gates that apply ±Z of the sampled orbital to the first N system qubits."""

    def __init__(self, builder: Builder, plan: Plan, nodes: list[Node], num_plus: int, generator: Generator) -> None:
        self._builder, self._plan, self._sizes, self._generator = builder, plan, plan.dimensions, generator
        sizes = plan.dimensions
        self._width = batch_qubits(sizes.node_bits, plan.batches)
        self._num_vectors = sizes.orbitals + sizes.ranks * sizes.bases
        bounds = pairwise(accumulate(plan.batches, initial=0))
        self._batches = [self._batch(nodes[start:end], holds_signs=not start) for start, end in bounds]
        # 2 a†a − 1 is −Z, and 2 aa† − 1 is +Z.
        self._is_annihilator = (np.arange(self._num_vectors) < num_plus).astype(np.uint8)

    def apply(self, term: Term, *, with_one_body: bool) -> None:
        """One half's network. Without `with_one_body`, it does nothing to a one-body term."""
        builder = self._builder
        builder.begin(Part.ANGLE_LOOKUP)
        with ExitStack() as stack:
            control = stack.enter_context(self._one_body_control(term)) if with_one_body else None
            register = builder.take_many(self._width)
            held = np.zeros_like(self._batches[0].content)
            for batch in self._batches:
                self._load(term, control, register, np.hstack([held ^ batch.content, batch.flips]))
                held = batch.content
                self._rotate(batch, register, inverse=True)
            self._majorana(term, None if with_one_body else self._generator.is_square)
            for batch, earlier in pairwise(reversed(self._batches)):
                self._rotate(batch, register, inverse=False)
                self._load(term, control, register, np.hstack([batch.content ^ earlier.content, batch.flips]))
            self._rotate(self._batches[0], register, inverse=False)
            self._erase(term, control, register)

    def _batch(self, nodes: Sequence[Node], *, holds_signs: bool) -> _Batch:
        content = np.zeros((self._num_vectors, self._width), np.uint8)
        flips = np.zeros((self._num_vectors, self._sizes.orbitals), np.uint8)
        start = 0
        for node in nodes:
            word = np.column_stack([node.word, node.negative]) if holds_signs else node.word
            content[:, start : start + word.shape[1]] = word
            start += word.shape[1]
            if not holds_signs:
                flips[:, node.middle : node.high] ^= node.negative[:, None]
        return _Batch(nodes, content, flips)

    def _rotate(self, batch: _Batch, register: list[int], *, inverse: bool) -> None:
        qubits, holds_signs = iter(register), batch is self._batches[0]
        steps = [
            (node, [next(qubits) for _ in range(node.word.shape[1])], next(qubits) if holds_signs else None)
            for node in batch.nodes
        ]
        for node, word, sign in steps if inverse else reversed(steps):
            rotate(self._builder, node.low, node.middle, word, sign=sign, inverse=inverse)

    def _majorana(self, term: Term, control: int | None) -> None:
        """Z on the first qubit, and Z again for the identity, whose labels are those that have all the bits of B."""
        builder, bases = self._builder, self._sizes.bases
        target = builder.registers["system"][0]
        builder.begin(Part.MAJORANA)
        builder.phase(control, target)
        if term.label_products:
            builder.phase(term.label_products[bases], target)
        else:
            with builder.conjunction([qubit for bit, qubit in enumerate(term.label) if bases >> bit & 1]) as identity:
                builder.phase(identity, target)

    @contextmanager
    def _one_body_control(self, term: Term) -> Iterator[int]:
        """The qubit that switches the one-body table on, while the outer label is complemented."""
        builder, is_square = self._builder, self._generator.is_square
        if self._sizes.one_body_halves == 1:
            yield is_square
            return
        # Of the labels 0, B and above B that a one-body term draws, only 0 lacks the highest bit.
        factors = [is_square, term.label[-1]]
        with builder.flipped(factors):
            control = builder.compute_and(*factors)
        yield control
        with builder.flipped(factors):
            builder.uncompute_and(control, *factors)

    def _tables(self, term: Term, control: int | None, values: Bits) -> tuple[Table, Table]:
        """The squares' table has no control. A one-body term reads its first entry, and its own table undoes that."""
        sizes = self._sizes
        one_body, squares = np.split(values, [sizes.orbitals])
        address = term.label[: index_bits(sizes.bases)] + term.rank
        return (
            Table(squares.reshape(sizes.ranks, sizes.bases, values.shape[-1]), address),
            Table(one_body ^ squares[0], self._generator.label, control),
        )

    def _load(self, term: Term, control: int | None, register: list[int], values: Bits) -> None:
        builder, bases = self._builder, self._sizes.bases
        squares, one_body = self._tables(term, control, values)
        orbitals = builder.registers["system"][: self._sizes.orbitals]
        builder.begin(Part.ANGLE_LOOKUP)
        products = None
        if term.label_products and term.rank_products:
            of_vectors = {product: term.label_products[product] for product in range(bases)}
            products = visit_pairs(builder, of_vectors, term.rank_products, index_bits(bases))
        load(builder, squares, register, phase_targets=orbitals, products=products)
        if control is not None:
            with self._one_body_labels():
                load(builder, one_body, register, phase_targets=orbitals)

    def _erase(self, term: Term, control: int | None, register: list[int]) -> None:
        builder, free_qubits = self._builder, self._plan.free_qubits[Part.ANGLE_ERASURE]
        squares, one_body = self._tables(
            term, control, np.column_stack([self._batches[0].content, self._is_annihilator])
        )
        builder.begin(Part.ANGLE_ERASURE)
        bits = [*map(builder.measure, register), None]
        if term.label_products and term.rank_products:
            of_vectors = {product: term.label_products[product] for product in range(self._sizes.bases)}
            low_bits = index_bits(self._sizes.bases)
            correct_pairs(builder, of_vectors, term.rank_products.items(), low_bits, squares.phases(bits))
        else:
            correct_phases(builder, squares, squares.phases(bits), free_qubits)
        if control is not None:
            with self._one_body_labels():
                correct_phases(builder, one_body, one_body.phases(bits), free_qubits)

    @contextmanager
    def _one_body_labels(self) -> Iterator[None]:
        """One-body terms count down from the highest outer label, so its complement is their address."""
        with self._builder.flipped([*self._generator.label, self._generator.is_square]):
            yield
