"""The Z of a looked-up orbital: the leaves of the angles' table, the rotations, Z on one qubit, and all undone."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from dfthc.circuit.counting.dimensions import fine_digits
from dfthc.circuit.counting.layout import Part
from dfthc.circuit.counting.plan import Plan
from dfthc.circuit.counting.products import count_leaves, index_bits
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.givens import Vector, eighths_of_offset, rotate
from dfthc.circuit.gates.lookups import apply_phases, by_leaf
from dfthc.circuit.gates.polynomials import Bits, Leaves, Products, binary_digits, coefficients, held_products
from dfthc.circuit.gates.sampling import Generator, Term
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.rounding.tree_angles import to_codes


class Node(NamedTuple):
    """The two orbitals of a rotation, and its angle for each of the N + RB vectors as `rotate` reads it."""

    low: int
    middle: int
    digits: Bits


def leaves_first(factors: Factors) -> list[int]:
    """The rows of the factors' tree, each after those of its children."""
    splits = factors.angle_splits()
    return np.argsort(splits[:, 2] - splits[:, 0], kind="stable").tolist()


def tree_nodes(factors: Factors, bits: BitWidths, plan: Plan) -> list[Node]:
    """The nodes of the tree, in the order of `leaves_first`.

    An angle is needed only modulo π, as a turn by π just negates the node's part of the vector, which the parent's
    angle makes up for. The root's is doubled, because G Z G† = G² Z if Z acts on one of the orbitals of G.
    """
    splits, widths = factors.angle_splits(), bits.node_bits(factors.num_orbitals)
    codes, negative = to_codes(factors.circuit_vectors(), splits, widths)
    nodes = []
    for row in leaves_first(factors):
        low, middle, high = splits[row].tolist()
        is_root = high - low == factors.num_orbitals
        fine = fine_digits(widths[row] - is_root)
        eighth = 1 << fine
        angles = codes[:, row] << fine + 4 + is_root - widths[row]
        angles = np.where(negative[:, low] == negative[:, middle], angles, -angles)
        angles += eighths_of_offset(plan.layout.angle_split) * eighth
        if not is_root:
            half_turns, angles = np.divmod(angles, 4 * eighth)
            negative[:, low] ^= half_turns & 1
        nodes.append(Node(low, middle, binary_digits(angles, fine + 3)))
    return nodes


class Network:
    """Writes the gates that apply ±Z of the sampled orbital to the first N system qubits."""

    def __init__(self, builder: Builder, plan: Plan, nodes: list[Node], num_plus: int, generator: Generator) -> None:
        sizes = plan.dimensions
        self._builder, self._sizes, self._generator = builder, sizes, generator
        self._split = plan.layout.angle_split
        self._square_leaves = (sizes.ranks, sizes.label_leaves(self._split))
        self._nodes = [node._replace(digits=self._by_leaf(node.digits)) for node in nodes]
        # 2 a†a − 1 is −Z, and 2 aa† − 1 is +Z.
        is_annihilator = np.arange(sizes.orbitals + sizes.ranks * sizes.bases) < num_plus
        self._is_annihilator = self._by_leaf(binary_digits(is_annihilator, 1))

    def apply(self, term: Term, *, with_one_body: bool) -> None:
        """One half's network. Without `with_one_body`, it does nothing to a one-body term."""
        builder = self._builder
        with self._acts(term, with_one_body=with_one_body) as acts, ExitStack() as stack:
            builder.begin(Part.ANGLE_LOOKUP)
            pairs = ((rank, label) for rank in term.ranks for label in term.leaves[: self._square_leaves[1]])
            leaves = list(stack.enter_context(builder.products(pairs)))
            if with_one_body:
                leaves += stack.enter_context(self._one_body_leaves(term, acts))
            vector = Vector(Leaves(leaves, self._expand), term.label[: self._split])
            nodes = [node._replace(digits=node.digits[: len(leaves)]) for node in self._nodes]
            for low, middle, digits in nodes[:-1]:
                rotate(builder, low, middle, vector, digits, inverse=True)
            builder.begin(Part.MAJORANA)
            builder.phase(acts, builder.registers["system"][0])
            if with_one_body:
                with held_products(builder, 1 << self._split, vector.low_bits, acts) as selectors:
                    apply_phases(builder, vector.leaves, selectors, self._is_annihilator, [None])
            for node in reversed(nodes):
                control = acts if node is nodes[-1] else None
                rotate(builder, node.low, node.middle, vector, node.digits, inverse=False, control=control)
            builder.begin(Part.ANGLE_LOOKUP)

    @contextmanager
    def _acts(self, term: Term, *, with_one_body: bool) -> Iterator[int]:
        """A qubit that is 0 for the identity, whose labels have all the bits of B, and for a term that must wait."""
        builder, bases = self._builder, self._sizes.bases
        factors = [qubit for place, qubit in enumerate(term.label[: self._split]) if bases >> place & 1]
        if (leaf := term.leaves[bases >> self._split]) is not None:
            factors.append(leaf)
        builder.begin(Part.MAJORANA)
        with builder.product(*factors[1:]) as others:
            flag = builder.compute_and(others, factors[0])
            with (
                builder.flipped([flag]) if with_one_body else builder.xored([(self._generator.is_square, flag)]),
                builder.conjunction([flag, *builder.switches]) as acts,
            ):
                yield acts
            builder.uncompute_and(flag, others, factors[0])

    @contextmanager
    def _one_body_leaves(self, term: Term, acts: int) -> Iterator[Products]:
        """One-body terms count down from the highest outer label, so its complement is their address.

        They have the inner label 0, whose low bits take those of that address.
        """
        builder, sizes, (address, is_square) = self._builder, self._sizes, self._generator
        with builder.flipped([*address, is_square]), ExitStack() as stack:
            control = stack.enter_context(builder.conjunction([is_square, acts][: sizes.one_body_halves]))
            for bit, target in zip(address[: index_bits(sizes.orbitals)], term.label[: self._split], strict=False):
                masked = stack.enter_context(builder.conjunction([control, bit]))
                stack.enter_context(builder.xored([(masked, target)]))
            count = count_leaves(sizes.orbitals, self._split)
            yield stack.enter_context(held_products(builder, count, address[self._split :], control))

    def _by_leaf(self, values: Bits) -> Bits:
        """From a row for each vector to the squares' leaves, rank by rank, and then the one-body vectors'."""
        one_body, squares = np.split(values, [self._sizes.orbitals])
        ranks, leaves = self._square_leaves
        padded = np.zeros((ranks, leaves << self._split, values.shape[-1]), np.uint8)
        padded[:, : self._sizes.bases] = squares.reshape(ranks, self._sizes.bases, -1)
        return by_leaf(np.concatenate([*padded, one_body]), self._split)

    def _expand(self, values: Bits) -> Bits:
        """A one-body term has the first of the squares' leaves as well as its own, so its own undoes that."""
        squares, one_body = np.split(values, [np.prod(self._square_leaves)])
        by_rank = squares.reshape(*self._square_leaves, *values.shape[1:])
        of_squares = coefficients(coefficients(by_rank, 0), 1).reshape(squares.shape)
        return np.concatenate([of_squares, coefficients(one_body ^ squares[0], 0)])
