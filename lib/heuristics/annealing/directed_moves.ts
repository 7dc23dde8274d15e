/**
 * The moves of local search that aim to shift one sum: the objective, a violated row, or the guard of
 * a precedence. Each follows its sum down through the invariants, by arguments that decide their
 * results, until it reaches a decision variable that shifts the sum in the right direction.
 *
 * Each move makes only the first changes, after which the ejection chain repairs the rows. Each returns
 * false if it found no change to make.
 */
import { compressColumns, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { FEW_CANDIDATES, SPARSE_ENTRY_WORK } from "../../base/budgets.ts";
import { MAX_ROW_TOLERANCE } from "../../base/tolerances.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { coinFlip, randomBelow, randomItem } from "../sampling.ts";
import type { ChainStyle, EjectionChain } from "./ejection_chain.ts";

/** A shift that only gives a direction, or that takes a sum just past a threshold. */
const TINY_SHIFT = MAX_ROW_TOLERANCE;

export class DirectedMoves {
  private readonly evaluator: IncrementalEvaluator;
  private readonly random: () => number;
  /** The movable precedences between time variables: column 2i has those out of vertex i, and column 2i + 1 those into it. */
  private readonly movableArcs?: SparseColumns;

  constructor(private readonly chain: EjectionChain) {
    this.evaluator = chain.evaluator;
    this.random = chain.random;
    const { precedences } = chain.evaluator.graph;
    if (!precedences) return;
    const { source, isMovable, tails, heads } = precedences;
    this.movableArcs = compressColumns(2 * source, (visit) =>
      tails.forEach((tail, arc) => {
        if (!isMovable[arc] || tail === source) return;
        visit(2 * tail, arc, 0);
        visit(2 * heads[arc] + 1, arc, 0);
      }));
  }

  /** Lowers a term of the objective, such as the load of the busiest machine. */
  lowerObjective(style: ChainStyle): boolean {
    return this.shift(this.evaluator.graph.objectiveSum, -TINY_SHIFT, style);
  }

  /** Repairs a random violated row. Undefined if the row is the count of undefined results, which shows no direction. */
  repairViolatedRow(style: ChainStyle): boolean | undefined {
    const { violatedRows, timing, graph } = this.evaluator;
    const i = randomItem(violatedRows, this.random);
    if (i === graph.rows.undefinedRow) return undefined;
    if (i === graph.rows.timingRow) {
      return this.switchOff(timing!.randomFaultyArc(this.random), style);
    }
    return this.shift(i, this.chain.shiftToSatisfy(i), style);
  }

  /**
   * Moves a job past some of its nearest successors or predecessors, by switching off its arcs to them.
   * Half of the time, the farthest job that it passes moves the other way, so that the two are swapped.
   */
  overtake(style: ChainStyle): boolean {
    const { random, evaluator } = this;
    const { source, variables, heads, tails } = evaluator.graph.precedences!;
    const x = evaluator.values.now;
    const isForwards = coinFlip(random);
    const passedVertices = isForwards ? heads : tails;
    const timeOf = (arc: number): number => x[variables[passedVertices[arc]]];
    const candidates = this.activeArcsAt(randomBelow(source, random), isForwards)
      .sort((a, b) => isForwards ? timeOf(a) - timeOf(b) : timeOf(b) - timeOf(a));
    const arcs = candidates.slice(0, 1 + candidates.length * random() ** 2);
    if (arcs.length > 1 && coinFlip(random)) {
      const passed = new Set(arcs.map((arc) => passedVertices[arc]));
      const backArcs = this.activeArcsAt(passedVertices[arcs.at(-1)!], !isForwards);
      arcs.push(...backArcs.filter((arc) => passed.has(isForwards ? tails[arc] : heads[arc])));
    }
    evaluator.work += 100 + SPARSE_ENTRY_WORK * arcs.length;
    return arcs.length > 0 && arcs.every((arc) => this.switchOff(arc, style));
  }

  /** The movable arcs out of a vertex, or into it, that are active now. */
  private activeArcsAt(vertex: number, isOutgoing: boolean): number[] {
    const { starts, rowIds } = this.movableArcs!;
    const { sums, graph } = this.evaluator;
    const column = 2 * vertex + (isOutgoing ? 0 : 1);
    const arcs: number[] = [];
    for (let e = starts[column]; e < starts[column + 1]; e++) {
      if (graph.precedences!.lengthAt(rowIds[e], sums.now) >= 0) arcs.push(rowIds[e]);
    }
    return arcs;
  }

  /** Makes the guard or the gap of a precedence negative. An arc of -1 fails. */
  private switchOff(arc: number, style: ChainStyle): boolean {
    if (arc < 0) return false;
    const s = this.evaluator.graph.precedences!.controlOf(arc);
    return this.shift(s, -Math.abs(this.evaluator.sums.now[s]) - TINY_SHIFT, style);
  }

  /** Changes a decision variable so that sum s shifts by about `amount`. */
  private shift(s: number, amount: number, style: ChainStyle): boolean {
    const { evaluator, chain, random } = this;
    const { graph, timing } = evaluator;
    const { matrix } = chain;
    let attemptsLeft = FEW_CANDIDATES;
    while (attemptsLeft > 0 && amount !== 0) {
      const { ids, coefficients } = graph.sums[s];
      if (!ids.length) return false;
      const at = randomBelow(ids.length, random);
      const id = ids[at];
      const step = amount / coefficients[at];
      const invariant = graph.invariantOf(id);
      evaluator.work += 8;
      if (invariant >= 0) {
        s = this.decidingArgument(invariant);
        amount = this.argumentShift(invariant, evaluator.sums.now[s], step);
        continue;
      }
      if (id < FIRST_NODE && matrix.isDecision[id]) {
        if (matrix.lengthOf(s) > 0) return chain.shift(s, amount, style);
        if (chain.change(id, chain.valueAfter(id, step))) return true;
      } else if (timing && step < 0) {
        // A time variable can only be made earlier, and only by cutting its critical path.
        const arc = timing.randomCriticalArc(id, random);
        if (arc >= 0) return this.switchOff(arc, style);
      }
      attemptsLeft--;
    }
    return false;
  }

  /** The sum to follow from invariant k: the largest argument if that one decides the result, and otherwise any. */
  private decidingArgument(k: number): number {
    const { operations, argumentStarts } = this.evaluator.graph.invariants;
    const from = argumentStarts[k];
    const to = argumentStarts[k + 1];
    if (operations[k] !== "max" && operations[k] !== "bounded") {
      return from + randomBelow(to - from, this.random);
    }
    const sums = this.evaluator.sums.now;
    let largest = from;
    for (let s = from + 1; s < to; s++) if (sums[s] > sums[largest]) largest = s;
    return largest;
  }

  /** A shift of an argument of invariant k that should change the result by `step`, or a random one where that is unknown. */
  private argumentShift(k: number, argument: number, step: number): number {
    const { invariants, model } = this.evaluator.graph;
    switch (invariants.operations[k]) {
      case "max":
      case "all":
      case "defined":
        return step;
      case "bounded":
        return step * model.dependents.get(invariants.ids[k])!.sign;
      case "abs":
        return argument < 0 ? -step : step;
      case "square":
        return step < 0 ? -argument * this.random() : TINY_SHIFT;
      case "atMost":
        return step < 0 ? TINY_SHIFT - argument : -argument;
      case "isZero":
        if (step > 0) return -argument;
    }
    return (this.random() - 0.5) * (1 + Math.abs(argument));
  }
}
