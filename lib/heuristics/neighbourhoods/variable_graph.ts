/**
 * The structure from which large neighbourhood search picks related variables: a hypergraph whose edges
 * are the constraints and the nonlinear terms, and the axes of the arrays that the variables' names show.
 */
import { compressColumns, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { appended, groupBy } from "../../base/lists.ts";
import { term } from "../../expr/graph/affine.ts";
import { variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { type Problem, unfixedVariables } from "../../problem/problem.ts";
import { isTwoValued } from "../incremental/dependent_variables.ts";

/** An axis of some arrays, such as the days of a roster: for each of its indices in order, the fixable variables there. */
export type Axis = number[][];

export class VariableGraph {
  /** The discrete variables that a neighbourhood either fixes or frees. All other variables are always free. */
  readonly fixable: number[];
  readonly isFixable: Uint8Array;
  /** Each edge lists the free variables of a row, of an indicator constraint or of a nonlinear term. */
  readonly edges: (readonly number[])[];
  /** By variable: its edges. */
  readonly edgesOf: SparseColumns;
  private cachedAxes?: Axis[];

  constructor(readonly problem: Problem) {
    const { nodes, domains, lower, upper, rows, cost, nonlinear, indicators = [] } = problem;
    const discrete = unfixedVariables(problem).filter((j) => isDiscrete(domains[j]));
    // Among mostly two-valued variables, the others are times or amounts, which follow from those.
    const twoValued = discrete.filter((j) => isTwoValued(problem, j));
    this.fixable = 2 * twoValued.length >= discrete.length ? twoValued : discrete;
    this.isFixable = new Uint8Array(domains.length);
    for (const j of this.fixable) this.isFixable[j] = 1;
    const objectiveTerms = cost.sum.ids.filter((id) => id >= FIRST_NODE).map((id) => term(id));
    const nonlinearSums = [...objectiveTerms, ...nonlinear.map(({ sum }) => sum)];
    this.edges = [
      ...rows.map(({ ids }) => ids),
      ...indicators.map(({ binary, variable }) => [binary, variable]),
      ...nonlinearSums.map((sum) => Array.from(variablesOf(nodes, sum))),
    ].map((ids) => ids.filter((j) => lower[j] < upper[j])).filter((ids) => ids.length > 1);
    this.edgesOf = compressColumns(
      domains.length,
      (visit) => this.edges.forEach((ids, edge) => ids.forEach((j) => visit(j, edge, 0))),
    );
  }

  /** The axes with more than two indices, and on average at least two variables at each. */
  get axes(): Axis[] {
    this.cachedAxes ??= this.findAxes().filter((axis) =>
      axis.length > 2 && axis.flat().length >= 2 * axis.length
    );
    return this.cachedAxes;
  }

  /** Reads names such as `x[3, mon]`. Arrays share an axis if it has the same indices in each. */
  private findAxes(): Axis[] {
    // By array and dimension, and then by index: the variables.
    const dimensions = new Map<string, Map<string, number[]>>();
    for (const j of this.fixable) {
      const [array, ...indices] = this.problem.labels[j].match(/^\p{L}+|[\p{L}\d]+/gu) ?? [];
      indices.forEach((index, dimension) => {
        const key = `${array} ${dimension}`;
        const slices = dimensions.get(key) ?? new Map<string, number[]>();
        dimensions.set(key, slices.set(index, appended(slices.get(index), j)));
      });
    }
    const shared = groupBy([...dimensions.values()], (slices) => [...slices.keys()].sort().join());
    return Array.from(shared.values(), (group) => {
      // Indices that are no numbers keep their order.
      const indices = [...group[0].keys()].sort((a, b) => Number(a) - Number(b) || 0);
      return indices.map((index) => group.flatMap((slices) => slices.get(index)!));
    });
  }
}
