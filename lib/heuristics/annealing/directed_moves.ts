/**
 * The moves of local search that aim to shift one sum: the objective, a violated row, or the guard of
 * a precedence. Each follows its sum down through the invariants, by arguments that decide their
 * results, until it reaches a decision variable that shifts the sum in the right direction.
 *
 * Each move makes only the first changes, after which the ejection chain repairs the rows. Each returns
 * false if it found no change to make.
 */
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

  constructor(private readonly chain: EjectionChain) {
    this.evaluator = chain.evaluator;
    this.random = chain.random;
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

  /** Moves a job past some of its nearest successors or predecessors, by switching off its arcs to them. */
  overtake(style: ChainStyle): boolean {
    const { random, evaluator } = this;
    const precedences = evaluator.graph.precedences!;
    const { source, variables, heads, tails, isMovable } = precedences;
    const x = evaluator.values.now;
    const job = randomBelow(source, random);
    const isForwards = coinFlip(random);
    const ownEnds = isForwards ? tails : heads;
    const candidates: number[] = [];
    for (let arc = 0; arc < heads.length; arc++) {
      if (ownEnds[arc] !== job || !isMovable[arc] || tails[arc] === source) continue;
      if (precedences.lengthAt(arc, evaluator.sums.now) >= 0) candidates.push(arc);
    }
    const spanOf = (arc: number): number => x[variables[heads[arc]]] - x[variables[tails[arc]]];
    candidates.sort((a, b) => spanOf(a) - spanOf(b));
    const arcs = candidates.slice(0, 1 + candidates.length * random() ** 2);
    evaluator.work += heads.length / 2 + 10 * candidates.length;
    return arcs.length > 0 && arcs.every((arc) => this.switchOff(arc, style));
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
    let attemptsLeft = graph.model.settings.heuristics.sampleSize;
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
