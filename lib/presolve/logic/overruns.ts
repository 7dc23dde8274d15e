/**
 * Refuses a model whose declared bounds let the argument of `table[k]` or `piecewise` run past the
 * end of its table. Such points would silently be infeasible, which is rarely what the user meant.
 * An argument with no declared bound takes that of its table, and so does one that the linear
 * constraints keep inside. This check only refuses models; it changes none.
 */
import { LARGE_SAMPLE } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY, MIXED_GAP } from "../../base/tolerances.ts";
import { tapeOf } from "../../expr/calculus/logic_tape.ts";
import { type Affine, isLinear, scale, shift } from "../../expr/graph/affine.ts";
import { domainOfArgument, Ranges } from "../../expr/graph/graph.ts";
import { isDiscrete, nextIn } from "../../problem/domain.ts";
import type { Formulation, Region } from "../../problem/problem.ts";
import type { Draft } from "../extension/draft.ts";
import { linearRow, roundRow } from "../rows/rows.ts";
import type { PolyhedronOf } from "../rule.ts";

/** An argument that its bounds let past one end of its table. */
interface Overrun {
  /** Positive where the argument is past that end. */
  readonly excess: Affine;
  /** The text of the refusal, and the constraint that it cites. */
  cause(): string;
  readonly constraint: number;
}

/** Collects the overruns of one draft while its logic is encoded, and judges them afterwards. */
export class OverrunCheck {
  private readonly overruns: Overrun[] = [];
  /** Ranges over the bounds that the model states, without those that its rows imply. */
  private statedRanges?: Ranges;

  constructor(private readonly draft: Draft) {}

  /** Records each end of its table that argument `k` of a node can pass. */
  inspect(id: number, k: number): void {
    const { draft } = this;
    const node = draft.graph.node(id);
    const arg = node.args[k];
    const [first, last] = domainOfArgument(node, k);
    // An index is an integer, so it is past an end only a full step further.
    const margin = node.op === "lookup" ? 1 - INTEGRALITY : MIXED_GAP * (last - first);
    this.statedRanges ??= new Ranges(draft.graph.nodes, statedBounds(draft.original));
    const stated = this.statedRanges.ofSum(arg);
    const implied = draft.ranges.ofSum(arg);
    for (const [side, end] of [first - margin, last + margin].entries()) {
      const outwards = side ? 1 : -1;
      if (!Number.isFinite(stated[side]) || outwards * (implied[side] - end) <= 0) continue;
      // Intervals overstate the range of a term such as mod(k, 7), so only a point counts as
      // evidence.
      const reached = isLinear(arg)
        ? stated[side]
        : this.sampleValues(arg).find((value) => outwards * (value - end) > 0);
      if (reached === undefined) continue;
      const hint = node.op === "lookup" && outwards < 0 ? " Indexes count from 1." : "";
      this.overruns.push({
        excess: scale(shift(arg, -end), outwards),
        cause: () =>
          `${draft.describe(id)} is defined only from ${first} to ${last}, but its bounds let ` +
          `the argument reach ${reached}.${hint} Narrow the bounds, lengthen the table, ` +
          "or give the other values a branch of their own, as in k == 0 ? 0 : cost[k]",
        constraint: draft.constraint,
      });
    }
  }

  /**
   * Throws for the first recorded overrun that an LP over the model's linear constraints does not
   * rule out.
   */
  *refuseAny(polyhedronOf: PolyhedronOf): Task<void> {
    if (!this.overruns.length) return;
    const { original } = this.draft;
    const rows = original.conditions.filter(({ sum }) => isLinear(sum))
      .map(({ sum, lower, upper, strict }) =>
        roundRow(linearRow(sum, lower, upper), strict, original.domains)
      );
    const minimise = polyhedronOf(rows, original.domains.length);
    for (const { excess, cause, constraint } of this.overruns) {
      const negatedTerms = { ...scale(excess, -1), constant: 0 };
      if (!isLinear(excess) || excess.constant > (yield* minimise(negatedTerms, original)).bound) {
        throw this.draft.refusal(cause(), constraint);
      }
    }
  }

  /**
   * The values of a sum at the first points of the box. None unless its variables are the model's
   * own, discrete and bounded below.
   */
  private sampleValues(sum: Affine): number[] {
    const { graph, box, domains, original } = this.draft;
    const tape = tapeOf(graph.nodes, [sum], () => 0);
    const variables = Array.from(tape.variables);
    const isEnumerable = (j: number): boolean =>
      j < original.domains.length && isDiscrete(domains[j]) && box.lower[j] > -Infinity;
    if (!variables.every(isEnumerable)) return [];
    const point: number[] = [];
    for (const j of variables) point[j] = box.lower[j];
    // Steps like an odometer. False once every variable has wrapped round.
    const advance = (): boolean =>
      variables.some((j) => {
        const next = nextIn(domains[j], point[j], 1);
        point[j] = next <= box.upper[j] ? next : box.lower[j];
        return next <= box.upper[j];
      });
    const values = [tape.evaluate(point)];
    while (values.length < LARGE_SAMPLE && advance()) values.push(tape.evaluate(point));
    return values;
  }
}

/** The declared bounds, narrowed by the constraints that only bound one variable. */
function statedBounds(original: Formulation): Region {
  const lower = original.lower.slice();
  const upper = original.upper.slice();
  for (const row of original.conditions) {
    const { sum } = row;
    if (sum.ids.length !== 1 || !isLinear(sum)) continue;
    const [j] = sum.ids;
    const ends = [row.lower, row.upper].map((end) => (end - sum.constant) / sum.coefficients[0]);
    lower[j] = Math.max(lower[j], Math.min(...ends));
    upper[j] = Math.min(upper[j], Math.max(...ends));
  }
  return { lower, upper };
}
