import { columnsOf, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { appended, groupBy } from "../../base/lists.ts";
import { term } from "../../expr/graph/affine.ts";
import { variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { countIn, isDiscrete } from "../../problem/domain.ts";
import { freeVariables, type Problem } from "../../problem/problem.ts";

/** What neighbourhoods are chosen by: the graph of rows, and the indexes in the variables' names. */

/** Beside two-valued variables, one with more values than this is left free, as a time or an amount. */
const FEW_VALUES = 20;

export class Surroundings {
  /** The variables that a neighbourhood holds or frees. All others are always free. */
  readonly choices: number[];
  readonly isChoice: Uint8Array;
  /** Each list holds the free variables of a row, a switch or a term. */
  readonly groups: (readonly number[])[];
  readonly groupsOf: SparseColumns;
  readonly costs: Float64Array;
  private madeAxes?: number[][][];

  constructor(readonly problem: Problem) {
    const { nodes, domains, lower, upper, rows, cost, nonlinear, indicators = [] } = problem;
    const discrete = freeVariables(problem).filter((j) => isDiscrete(domains[j]));
    const narrow = discrete.filter((j) => countIn(domains[j], lower[j], upper[j]) <= FEW_VALUES);
    this.choices = 2 * narrow.length >= discrete.length ? narrow : discrete;
    this.isChoice = new Uint8Array(domains.length);
    for (const j of this.choices) this.isChoice[j] = 1;
    const terms = cost.sum.ids.filter((id) => id >= FIRST_NODE).map((id) => term(id));
    this.groups = [
      ...rows.map(({ ids }) => ids),
      ...indicators.map(({ binary, variable }) => [binary, variable]),
      ...[...terms, ...nonlinear.map(({ sum }) => sum)].map((sum) =>
        Array.from(variablesOf(nodes, sum))
      ),
    ].map((ids) => ids.filter((j) => lower[j] < upper[j])).filter(({ length }) => length > 1);
    this.groupsOf = columnsOf(
      domains.length,
      (visit) => this.groups.forEach((ids, g) => ids.forEach((j) => visit(j, g, 0))),
    );
    this.costs = new Float64Array(domains.length);
    cost.sum.ids.forEach((j, k) => j < FIRST_NODE && (this.costs[j] = cost.sum.coefficients[k]));
  }

  /**
   * For each axis, such as the days of a roster: the choices at each of its indexes, in order. Arrays
   * share an axis if it has the same indexes. A variable with no name takes that of its nearest neighbour.
   */
  get axes(): number[][][] {
    if (this.madeAxes) return this.madeAxes;
    const own = new Map<string, Map<string, number[]>>();
    for (const j of this.choices) {
      const [array, ...indexes] = this.nameOf(j).match(/^\p{L}+|[\p{L}\d]+/gu) ?? [];
      indexes.forEach((index, axis) => {
        const key = `${array} ${axis}`;
        const slices = own.get(key) ?? own.set(key, new Map()).get(key)!;
        slices.set(index, appended(slices.get(index), j));
      });
    }
    const shared = groupBy([...own.values()], (slices) => [...slices.keys()].sort().join());
    return this.madeAxes = Array.from(
      shared.values(),
      (arrays) =>
        [...arrays[0].keys()].sort((a, b) => Number(a) - Number(b) || 0)
          .map((index) => arrays.flatMap((slices) => slices.get(index)!)),
    )
      .filter((slices) => slices.length > 2 && slices.flat().length >= 2 * slices.length);
  }

  private nameOf(j: number): string {
    const { groups, groupsOf: { starts, entries }, problem: { labels } } = this;
    let reached = [j];
    for (let hops = 0; hops < 2 && !reached.some((other) => labels[other]); hops++) {
      reached = reached.flatMap((own) =>
        Array.from(entries.subarray(starts[own], starts[own + 1]), (g) => groups[g])
      )
        .sort((a, b) => a.length - b.length).slice(0, 4).flatMap((ids) => ids.slice(0, 8));
    }
    return labels[reached.find((other) => labels[other]) ?? j];
  }
}
