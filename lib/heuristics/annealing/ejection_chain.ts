/**
 * Completes a move of local search as an ejection chain (Glover, 1996).
 *
 * After the first changes, each linear equation that they violate is repaired by changing another
 * variable. That may violate further equations, so the chain prefers a variable that repairs two at
 * once, which closes it. In an assignment this reassigns an item or swaps two. In a tour it exchanges
 * arcs. No variable changes twice in one move.
 */
import { FEW_CANDIDATES } from "../../base/budgets.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Settings } from "../../settings/settings.ts";
import type { DecisionMatrix } from "../incremental/decision_matrix.ts";
import type { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { randomBelow } from "../sampling.ts";
import type { Guide } from "./guide.ts";

/** How a chain goes on after the first changes. */
export type ChainStyle =
  /** It repairs the equations, and leaves the inequalities to the penalties. */
  | "equations"
  /** It also takes back the change to one inequality or argument of the first variable, as by ejecting an item from a bin. */
  | "ejecting"
  /** It repairs the inequalities too. */
  | "allRows"
  /** It passes up the first chance to close, and takes a cheap variable instead. */
  | "detour"
  /** It repairs the inequalities too, may be long, and takes the cheapest of equally good variables. */
  | "greedy";

/** How the variable for one repair is picked: the first that is good, the cheapest of the best, or the cheapest that closes nothing. */
type PickRule = "first" | "cheapest" | "detour";

export class EjectionChain {
  /** By variable: an estimate of what one unit of it costs. */
  readonly costs: Float64Array;
  /** The guide of the move under way, if it has one. */
  guide?: Guide;
  private readonly settings: Settings["heuristics"];
  /** By variable: the nearest values to 0 that it may take, above and below. They are 0 unless it is semicontinuous. */
  private readonly minPositive: Float64Array;
  private readonly maxNegative: Float64Array;
  /** The rows that the move has made worse: equations that are too high, equations that are too low, and inequalities. */
  private readonly highEquations: number[] = [];
  private readonly lowEquations: number[] = [];
  private readonly inequalities: number[] = [];
  /** The best candidate for the repair under way. Its variable is -1 while there is none. */
  private readonly best = { variable: -1, value: 0, score: 0, cost: 0 };

  constructor(
    readonly evaluator: IncrementalEvaluator,
    readonly matrix: DecisionMatrix,
    readonly random: () => number,
  ) {
    const { domains, semicontinuous = [], settings } = evaluator.graph.model;
    this.settings = settings.heuristics;
    this.costs = evaluator.graph.estimateCosts();
    this.minPositive = new Float64Array(domains.length);
    this.maxNegative = new Float64Array(domains.length);
    for (const { variable, low, high } of semicontinuous) {
      if (low > 0) this.minPositive[variable] = low;
      else this.maxNegative[variable] = high;
    }
  }

  /** Starts a new move. Popping keeps the storage of the lists, which setting their length would free. */
  reset(guide: Guide | undefined): void {
    this.guide = guide;
    while (this.highEquations.length) this.highEquations.pop();
    while (this.lowEquations.length) this.lowEquations.pop();
    while (this.inequalities.length) this.inequalities.pop();
  }

  /** The nearest allowed value of a variable that is at least `step` away, or else its bound in that direction. */
  valueAfter(j: number, step: number): number {
    const { domains, lower, upper } = this.evaluator.graph.model;
    const domain = domains[j];
    const now = this.evaluator.values.now[j];
    const isUp = step > 0;
    if (isUp ? now >= upper[j] : now <= lower[j]) return now;
    const target = now + step * (isDiscrete(domain) ? 1 - FEASIBILITY : 1);
    if (isUp ? target >= upper[j] : target <= lower[j]) return isUp ? upper[j] : lower[j];
    const value = isUp ? ceilIn(domain, target) : floorIn(domain, target);
    if (value > 0 && value < this.minPositive[j]) return isUp ? this.minPositive[j] : 0;
    if (value < 0 && value > this.maxNegative[j]) return isUp ? 0 : this.maxNegative[j];
    return value;
  }

  /** Whether a variable may take a value. */
  allows(j: number, value: number): boolean {
    const { domains, lower, upper } = this.evaluator.graph.model;
    if (!(value >= lower[j] && value <= upper[j])) return false;
    if (floorIn(domains[j], value) !== value) return false;
    return value > 0 ? value >= this.minPositive[j] : value === 0 || value <= this.maxNegative[j];
  }

  /** Sets a decision variable, and lists the linear rows that this makes worse. False if it had that value already. */
  change(j: number, value: number): boolean {
    const { evaluator } = this;
    const { columns, isLinearRow, isEquation } = this.matrix;
    const { starts, rowIds } = columns;
    if (value === evaluator.values.now[j]) return false;
    evaluator.set(j, value);
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      const i = rowIds[e];
      if (!isLinearRow[i] || evaluator.violationIncrease(i) <= 0) continue;
      if (!isEquation[i]) this.inequalities.push(i);
      else if (evaluator.sums.increase(i) > 0) this.highEquations.push(i);
      else this.lowEquations.push(i);
    }
    evaluator.work += 3 * (starts[j + 1] - starts[j]) + 15;
    return true;
  }

  /** Repairs the rows that the changes so far have made worse. False if an equation that held is left violated. */
  complete(style: ChainStyle): boolean {
    const { evaluator, highEquations, lowEquations, inequalities, settings } = this;
    const repairsInequalities = style === "allRows" || style === "greedy";
    const maxLength = style === "greedy" ? settings.maxGreedyChainLength : settings.maxChainLength;
    let mustEject = style === "ejecting";
    let mustDetour = style === "detour";
    let length = 1;
    for (;;) {
      // Equations that are too high go first: they leave little choice, and show where the chain can close.
      const isLow = !highEquations.length && lowEquations.length > 0;
      let i: number;
      if (isLow) i = this.popShortLowEquation();
      else if (highEquations.length) i = highEquations.pop()!;
      else if (repairsInequalities && inequalities.length) i = inequalities.pop()!;
      else if (mustEject && this.eject()) {
        mustEject = false;
        continue;
      } else return true;

      if (evaluator.violationIncrease(i) <= 0) continue;
      let rule = ruleOf(style);
      if (isLow && mustDetour) {
        rule = "detour";
        mustDetour = false;
      }
      if (length++ < maxLength && this.shiftBy(i, this.shiftToSatisfy(i), rule)) continue;
      const held = evaluator.violation(i, evaluator.sums.before[i]) === 0;
      if (held && this.matrix.isEquation[i]) return false;
    }
  }

  /** How far the activity of a violated constraint must shift for it to hold. */
  shiftToSatisfy(i: number): number {
    const { model, rows } = this.evaluator.graph;
    const { lower, upper, strict } = model.conditions[i];
    const activity = this.evaluator.sums.now[i];
    const isHigh = activity > rows.upper[i];
    // A strict inequality does not hold at its limit, so the shift goes well past it.
    if (strict) return 2 * ((isHigh ? rows.upper[i] : rows.lower[i]) - activity);
    return (isHigh ? upper : lower) - activity;
  }

  /** Shifts sum s by about `amount`, with one of its variables that the move has not changed yet. False if none can. */
  shift(s: number, amount: number, style: ChainStyle): boolean {
    return this.shiftBy(s, amount, ruleOf(style));
  }

  private shiftBy(s: number, amount: number, rule: PickRule): boolean {
    const { matrix, best } = this;
    const { maxCandidates } = this.settings;
    const first = matrix.starts[s];
    const length = matrix.lengthOf(s);
    const supportSize = matrix.supportSizes[s];
    best.variable = -1;
    best.score = -Infinity;
    const supportLimit = rule === "cheapest" ? maxCandidates : FEW_CANDIDATES;
    this.scoreCandidates(s, amount, first, supportSize, supportLimit, rule);
    // The variables outside the support are at their lower bounds, and can only increase.
    if (amount > 0 || matrix.hasNegative[s]) {
      // After two changes some variable may close the chain, which is worth a long search.
      let limit = this.evaluator.values.count > 1 ? maxCandidates : supportLimit;
      if (rule === "detour") limit = 1 + randomBelow(length / 2, this.random);
      this.scoreCandidates(s, amount, first + supportSize, length - supportSize, limit, rule);
    }
    return best.variable >= 0 && this.change(best.variable, best.value);
  }

  /** Takes the shorter of the last two equations that are too low. A variable that is in both is found sooner there. */
  private popShortLowEquation(): number {
    const { lowEquations, matrix } = this;
    const last = lowEquations.pop()!;
    const at = lowEquations.length - 1;
    if (at < 0 || matrix.lengthOf(lowEquations[at]) >= matrix.lengthOf(last)) return last;
    const shorter = lowEquations[at];
    lowEquations[at] = last;
    return shorter;
  }

  /** Shifts a random sum of the move's first variable, other than an equation, back to its value before the move. */
  private eject(): boolean {
    const { sums, values } = this.evaluator;
    const { starts, rowIds } = this.matrix.columns;
    const j = values.changed[0];
    let chosen = -1;
    let count = 0;
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      const s = rowIds[e];
      if (this.matrix.isEquation[s] || sums.increase(s) === 0) continue;
      if (this.random() * ++count < 1) chosen = s;
    }
    return chosen >= 0 && this.shiftBy(chosen, -sums.increase(chosen), "first");
  }

  /**
   * Scores variables for shifting sum s by `amount`, and keeps the best in `best`. They are up to `limit`
   * of the `length` entries of the matrix from position `first` on. A score is in units of violation.
   */
  private scoreCandidates(
    s: number,
    amount: number,
    first: number,
    length: number,
    limit: number,
    rule: PickRule,
  ): void {
    const { evaluator, random, costs, best } = this;
    const { now, isChanged } = evaluator.values;
    const { variables, coefficients } = this.matrix;
    const { restoringBonus, scoreNoise, maxCandidates } = this.settings;
    let count = Math.min(length, limit);
    const maxCount = Math.min(length, limit + maxCandidates);
    let at = randomBelow(length, random);
    for (let k = 0; k < count; k++, at++) {
      if (at === length) at = 0;
      evaluator.work += 4;
      const j = variables[first + at];
      if (isChanged[j]) continue;
      const coefficient = coefficients[first + at];
      const value = this.valueAfter(j, amount / coefficient);
      const step = value - now[j];
      if (step === 0) continue;
      if (this.guide?.opposes(j, step)) {
        // A variable that the guide rules out does not use up the sample.
        if (count < maxCount) count++;
        continue;
      }
      const benefit = this.benefitElsewhere(j, step, s);
      const misfit = Math.min(1, Math.abs(coefficient * step / amount - 1));
      let score = (rule === "detour" ? -Number(benefit > 0) : benefit) - restoringBonus * misfit;
      if (rule === "first") score += scoreNoise * random();
      const isTie = rule !== "first" && Math.abs(score - best.score) < scoreNoise;
      if (isTie ? costs[j] * step >= best.cost : score <= best.score) continue;
      best.variable = j;
      best.value = value;
      best.score = score;
      best.cost = costs[j] * step;
      // A score above 1 repairs a second row.
      if (rule === "first" && score > 1) return;
    }
  }

  /** How much a step of variable j reduces the violation of its rows other than `except`, plus a bonus for each changed sum that it restores. */
  private benefitElsewhere(j: number, step: number, except: number): number {
    const { evaluator } = this;
    const { now, before, isChanged } = evaluator.sums;
    const { columns, isLinearRow } = this.matrix;
    const { starts, rowIds, coefficients } = columns;
    let benefit = 0;
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      const s = rowIds[e];
      if (s === except) continue;
      const shift = coefficients[e] * step;
      if (isLinearRow[s]) {
        benefit += evaluator.violation(s, now[s]) - evaluator.violation(s, now[s] + shift);
      }
      if (isChanged[s] && shift * (before[s] - now[s]) > 0) benefit += this.settings.restoringBonus;
    }
    evaluator.work += 4 * (starts[j + 1] - starts[j]) + 4;
    return benefit;
  }
}

function ruleOf(style: ChainStyle): PickRule {
  return style === "greedy" ? "cheapest" : "first";
}
