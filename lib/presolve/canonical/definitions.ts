/**
 * Finds the variables that only name an expression: by an equation, or as a ceiling that nothing
 * else holds up. No definition of one pass uses a variable that the pass eliminates.
 */
import { appended, placeIn } from "../../base/lists.ts";
import { addDecimals } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, constant, isLinear, sameAffine, scale } from "../../expr/graph/affine.ts";
import { isConvexEverywhere, reachable, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete, isIntegers } from "../../problem/domain.ts";
import { type Condition, isWhole } from "../../problem/problem.ts";
import { LARGEST_DENSE_TREE, LONG_ARGUMENT } from "../../problem/program.ts";
import { conditionOf, type Draft } from "./draft.ts";
import type { IdleCeiling } from "./origin.ts";

/** With more variables that one equation alone holds, it is a budget and not a definition. */
export const MOST_PRIVATE = 2;
/** Of the variables that a nonlinear equation could define, so many are weighed. */
const MOST_CANDIDATES = 8;
/** An equation that holds this share of all variables is dense. */
const DENSE_SHARE = 0.2;
/** A longer row stays a row, and is not made part of a max. */
const LONGEST_FLOOR = 200;

/** Variables to eliminate together. */
export interface Folding {
  readonly definitions: Map<number, Affine>;
  /** The conditions that the definitions replace, and those that stand for their bounds. */
  readonly spent: Set<Condition>;
  readonly added: Condition[];
}

export class Folder implements Folding {
  readonly definitions: Map<number, Affine> = new Map();
  readonly spent: Set<Condition> = new Set();
  readonly added: Condition[] = [];
  readonly idleCeilings: IdleCeiling[] = [];
  private readonly idle = new Set<number>();
  /** By variable: its weight in the objective, and the conditions in which it stands outside any term. */
  private readonly costs: Float64Array;
  private readonly uses: (Condition[] | undefined)[];
  /** By variable: how many arguments of terms hold it, and whether the shape of one needs its bounds. */
  private readonly inTerms: Int32Array;
  private readonly needsBounds: Uint8Array;
  private readonly isNeeded: Uint8Array;
  /** Whether the model is too large for a dense kernel, however many variables go. */
  private readonly isForLp: boolean;
  private squared?: Map<number, number>;

  constructor(private readonly draft: Draft) {
    const { objective, conditions, graph, written: { domains: { length } } } = draft;
    const equations = conditions.filter(({ lower, upper }) => lower === upper).length;
    const others = conditions.length - equations;
    this.isForLp = others > equations && length - equations + others > LARGEST_DENSE_TREE;
    this.costs = new Float64Array(length);
    this.uses = new Array(length);
    this.inTerms = new Int32Array(length);
    [this.needsBounds, this.isNeeded] = [new Uint8Array(length), new Uint8Array(length)];
    for (const j of draft.written.pinned ?? []) this.isNeeded[j] = 1;
    objective.ids.forEach((j, k) => j < FIRST_NODE && (this.costs[j] = objective.coefficients[k]));
    for (const id of reachable(graph.nodes, draft.sums())) {
      if (id < FIRST_NODE) continue;
      const { args } = graph.node(id);
      const isFree = isConvexEverywhere(graph.node(id));
      for (const { ids } of args) {
        for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) {
          this.inTerms[ids[k]]++;
          if (!isFree) this.needsBounds[ids[k]] = 1;
        }
      }
    }
    // A variable inside a term can be defined only by an equation.
    const isEquated = new Uint8Array(length);
    for (const { sum, lower, upper } of conditions) {
      for (const j of lower === upper ? sum.ids : []) if (j < FIRST_NODE) isEquated[j] = 1;
    }
    for (const condition of conditions) {
      for (const j of condition.sum.ids) {
        if (j < FIRST_NODE && (isEquated[j] || !this.inTerms[j])) {
          this.uses[j] = appended(this.uses[j], condition);
        }
      }
    }
  }

  *run(takesLinear: boolean): Task<void> {
    for (const [index, condition] of this.draft.conditions.entries()) {
      const { sum, lower, upper } = condition;
      if (lower === upper && sum.ids.length > 1) {
        if (!isLinear(sum)) yield* this.tryNonlinear(condition);
        else if (takesLinear) this.tryLinear(condition);
      }
      if (index % 512 === 511) yield;
    }
    for (const condition of this.draft.conditions) this.trySquaredCeiling(condition);
    for (let j = 0; j < this.costs.length; j++) {
      if (this.uses[j] && !this.inTerms[j] && this.maySink(j)) this.tryCeiling(j);
      if (j % 2048 === 2047) yield;
    }
  }

  private isOpen(j: number): boolean {
    const { domains, lower, upper } = this.draft.written;
    return j < FIRST_NODE && lower[j] < upper[j] && !this.isNeeded[j] && !this.definitions.has(j) &&
      (!isDiscrete(domains[j]) || (isIntegers(domains[j]) && upper[j] - lower[j] > 1));
  }

  /** Whether only a variable's best value matters. Among the k best, each value of a discrete one counts. */
  private maySink(j: number): boolean {
    const { keepsChoices, written: { domains } } = this.draft;
    return this.isOpen(j) && !(keepsChoices && isDiscrete(domains[j]));
  }

  private countBounds(j: number): number {
    const { lower, upper } = this.draft.written;
    return Number(lower[j] > -Infinity) + Number(upper[j] < Infinity);
  }

  /** `r == X*b - y`, where that costs no more entries than it saves; `up - down == x - y`; or a total. */
  private tryLinear(condition: Condition): void {
    const { draft, inTerms, costs, draft: { written: { domains, lower, upper } } } = this;
    const { ids } = condition.sum;
    // In an LP a long argument is best left a column, but a dense model is not one for an LP.
    if (this.isForLp && ids.length > LONG_ARGUMENT && ids.length < DENSE_SHARE * costs.length) {
      return;
    }
    const isPrivate = (j: number) =>
      this.isOpen(j) && this.uses[j]!.every((use) => use === condition || use.lower < use.upper);
    const inner = ids.filter((j) => inTerms[j] && isPrivate(j));
    const isSlack = (j: number) =>
      costs[j] !== 0 && !inTerms[j] && this.uses[j]!.length === 1 && this.isOpen(j);
    const slacks = ids.filter(isSlack);
    const continuous = inner.filter((j) => !isDiscrete(domains[j]));
    const isPair = slacks.length === 2 && slacks.length < ids.length &&
      ids.every((j) => isSlack(j) || (isDiscrete(domains[j]) && inTerms[j]));
    const totals = slacks.filter((j) => this.countBounds(j) === 0);
    const candidates = isPair
      ? slacks
      : totals.length
      ? totals
      : continuous.length
      ? continuous
      : inner;
    if (candidates.length > MOST_PRIVATE) return;
    for (const j of candidates.sort((a, b) => this.countBounds(a) - this.countBounds(b) || b - a)) {
      const rows = this.uses[j]!.length - 1;
      if ((rows + inTerms[j] - 1) * (ids.length - 2) > ids.length) continue;
      // A variable that a binary switches off earns perspective cuts as it is.
      const isSwitched = this.uses[j]!.some((use) =>
        use !== condition && use.sum.ids.some((other) => other !== j && upper[other] === 1)
      );
      const value = solveFor(j, condition);
      const keepsShape = !this.needsBounds[j] ||
        (!rows && draft.isAtLeast(value, lower[j]) && draft.isAtLeast(scale(value, -1), -upper[j]));
      if (keepsShape && !isSwitched && this.define(j, value, [condition])) return;
    }
  }

  /** `t == f(x)`. Of several such variables it takes the one whose other uses suit the shape of f. */
  private *tryNonlinear(condition: Condition): Task<void> {
    const { draft, draft: { written: { domains, lower, upper } } } = this;
    const { sum } = condition;
    const inside = new Set(
      reachable(draft.graph.nodes, sum.ids.flatMap((id) => draft.graph.node(id)?.args ?? [])),
    );
    const candidates = sum.ids.filter((j) => this.isOpen(j) && !inside.has(j))
      .sort((a, b) => this.countBounds(a) - this.countBounds(b) || b - a).slice(0, MOST_CANDIDATES);
    const bend = candidates.length > 1 && !(yield* draft.isConvex(sum)) ? -1 : 1;
    const harmOf = (j: number): number => {
      // The definition is convex if this is 1, and then nothing may want it higher.
      const shape = -bend * Math.sign(weightIn(sum, j));
      const wanting = this.uses[j]!.filter((use) => use !== condition && opposes(use, j, -shape));
      // Another equation may well be a definition in its turn.
      const equations = wanting.filter((use) => use.lower === use.upper).length;
      const floor = shape > 0 ? lower[j] : -upper[j];
      return wanting.length - 0.75 * equations + 2 * Number(this.costs[j] * shape < 0) +
        this.inTerms[j] / 2 +
        Number(!draft.isAtLeast(scale(solveFor(j, condition), shape), floor)) +
        Number(isDiscrete(domains[j])) / 8;
    };
    const ranked = candidates.map((j) => [candidates.length > 1 ? harmOf(j) : 0, j]).sort((a, b) =>
      a[0] - b[0] || b[1] - a[1]
    );
    ranked.some(([, j]) => this.define(j, solveFor(j, condition), [condition]));
  }

  /** `t >= f(x)`, where the objective and all else would have t lower. Several such make a max. */
  private tryCeiling(j: number): void {
    const { draft, draft: { algebra, written: { lower, upper } } } = this;
    const uses = this.uses[j]!;
    const isRange = (use: Condition) => use.lower > -Infinity && use.upper < Infinity;
    if (uses.some((use) => isRange(use) || use.strict || this.spent.has(use))) return;
    const nonlinear = uses.find(({ sum }) => !isLinear(sum));
    if (!nonlinear && uses.some(({ sum }) => sum.ids.length > LONGEST_FLOOR)) return;
    const way = Math.sign(this.costs[j]) || (nonlinear && (opposes(nonlinear, j, -1) ? 1 : -1));
    if (!way) return;
    const supports = uses.filter((use) => opposes(use, j, -way));
    // A ceiling that nothing wants lower would vanish with its supports, and with them the rule
    // that a cone's factor at 0 allows nothing.
    const isCone = (id: number) => draft.graph.node(id)?.op === "quadOverLin";
    if (
      !this.costs[j] && !uses.some((use) => opposes(use, j, way)) &&
      reachable(draft.graph.nodes, supports.map(({ sum }) => sum)).some(isCone)
    ) return this.keepIdle(j, way, supports);
    const isSingle = supports.length === 1 && !isLinear(supports[0].sum);
    if (!isSingle && (!supports.length || uses.length > supports.length)) return;
    // Beside continuous variables, rows serve the kernels as well as a max would.
    if (!isSingle && !supports.every(({ sum }) => this.isBetweenDiscrete(sum, j))) return;
    const floors = supports.map((use) => scale(solveFor(j, use), way));
    const own = way > 0 ? lower[j] : -upper[j];
    const isMirrored = floors.length === 2 && sameAffine(floors[0], scale(floors[1], -1));
    let least = isMirrored ? draft.graph.apply("abs", [floors[0]]) : algebra.max(floors);
    if (!draft.isAtLeast(least, own)) {
      if (isSingle && !this.isBetweenDiscrete(supports[0].sum, j)) return;
      least = algebra.max([constant(own), ...floors]);
    }
    this.define(j, scale(least, way), supports);
  }

  /** A search may leave such a ceiling at any height, so the way back lowers it. No two may rest on each other. */
  private keepIdle(variable: number, way: number, supports: Condition[]): void {
    const { graph, algebra } = this.draft;
    const floor = algebra.max(supports.map((use) => scale(solveFor(variable, use), way)));
    const others = variablesOf(graph.nodes, floor);
    if (others.some((other) => this.idle.has(other))) return;
    this.idle.add(variable);
    this.idleCeilings.push({ variable, way, floor });
  }

  /** `abs(a) <= r`, where r is otherwise only squared in the objective. */
  private trySquaredCeiling(condition: Condition): void {
    const { graph, written: { lower } } = this.draft;
    const [j, id] = condition.sum.ids;
    if (
      condition.sum.ids.length !== 2 || id < FIRST_NODE || graph.node(id).op !== "abs" ||
      !this.maySink(j) || this.inTerms[j] !== 1 || this.costs[j] < 0 || lower[j] > 0 ||
      condition.strict || this.spent.has(condition) || !opposes(condition, j, -1) ||
      opposes(condition, j, 1)
    ) return;
    const value = solveFor(j, condition);
    this.squared ??= onlySquared(this.draft);
    if (this.squared.get(j) === 1 && value.constant === 0 && value.coefficients[0] > 0) {
      this.define(j, value, [condition]);
    }
  }

  /** Whether all else in a sum is discrete, and has terms of its own that a max could join. */
  private isBetweenDiscrete(sum: Affine, j: number): boolean {
    const { graph, written: { domains } } = this.draft;
    return (isLinear(sum) ? sum.ids : variablesOf(graph.nodes, sum)).every((other) =>
      other === j || (isDiscrete(domains[other]) && this.inTerms[other] > 0)
    );
  }

  private define(j: number, value: Affine, spent: Condition[]): boolean {
    const { draft, draft: { written: { domains } } } = this;
    const variables = isLinear(value) ? value.ids : variablesOf(draft.graph.nodes, value);
    if (
      !variables.length || variables.some((other) => this.definitions.has(other)) ||
      (isDiscrete(domains[j]) && !isWhole(draft.graph.nodes, value, domains))
    ) return false;
    for (const other of variables) this.isNeeded[other] = 1;
    this.definitions.set(j, value);
    for (const condition of spent) this.spent.add(condition);
    this.added.push(...boundsOn(draft, j, value, spent[0].constraint));
    return true;
  }
}

/** The conditions that keep a variable's value within its bounds, where the others' bounds do not. */
export function boundsOn(draft: Draft, j: number, value: Affine, constraint: number): Condition[] {
  const { lower, upper } = draft.written;
  return [{ sum: value, limit: upper[j] }, { sum: scale(value, -1), limit: -lower[j] }]
    .filter(({ sum, limit }) => !draft.isAtLeast(scale(sum, -1), -limit))
    .map((side) => conditionOf(side, constraint));
}

/** The variables whose square the objective alone charges for, with the number of conditions that hold each. */
function onlySquared({ objective, conditions, graph }: Draft): Map<number, number> {
  const inner = objective.ids.flatMap((id) => graph.node(id)?.args ?? []);
  const shared = new Set(reachable(graph.nodes, [...inner, ...conditions.map(({ sum }) => sum)]));
  const counts = new Map<number, number>();
  objective.ids.forEach((id, k) => {
    if (id < FIRST_NODE || objective.coefficients[k] < 0 || shared.has(id)) return;
    const { op, args: [arg], params: [p] } = graph.node(id);
    if (op === "pow" && p === 2 && arg.ids.length === 1 && arg.constant === 0) {
      counts.set(arg.ids[0], 0);
    }
  });
  for (const { sum } of conditions) {
    for (const j of sum.ids) if (counts.has(j)) counts.set(j, counts.get(j)! + 1);
  }
  return counts;
}

function weightIn({ ids, coefficients }: Affine, j: number): number {
  return coefficients[placeIn(ids, j)];
}

/** Whether a condition may stop a variable from moving one way. */
function opposes({ sum, lower, upper }: Condition, j: number, way: number): boolean {
  return way * weightIn(sum, j) > 0 ? upper < Infinity : lower > -Infinity;
}

/** The value of a variable at which a condition is tight. */
export function solveFor(j: number, { sum, lower, upper }: Condition): Affine {
  const at = sum.ids.indexOf(j);
  const coefficient = -sum.coefficients[at];
  return {
    constant: addDecimals(sum.constant, upper < Infinity ? -upper : -lower) / coefficient + 0,
    ids: sum.ids.toSpliced(at, 1),
    coefficients: sum.coefficients.toSpliced(at, 1).map((other) => other / coefficient),
  };
}
