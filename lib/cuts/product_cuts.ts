/**
 * Cuts on linearised products of binaries, which `binary_products.ts` finds.
 *
 * - Odd cycles (Barahona and Mahjoub, 1986). Label each edge of a cycle of binaries "equal" or
 *   "different", with an odd number of "equal". Then at least one label is true. The most violated
 *   cycles are shortest paths between the two copies of a vertex, in a graph of two layers.
 * - Products of rows (Sherali and Adams, 1990). A row of binaries still holds when it is multiplied
 *   by a binary or by its complement, and each product in it may then be replaced by its bound.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { BRIEF_WORK, ITEM_WORK, MAX_COPIED_ITEMS } from "../base/budgets.ts";
import { appended } from "../base/lists.ts";
import { SUM_ERROR } from "../base/rounding.ts";
import { INTEGRALITY } from "../base/tolerances.ts";
import { type Affine, constant, shift, SumBuilder, term } from "../expr/graph/affine.ts";
import { valueOf } from "../problem/column_map.ts";
import { isBinary } from "../problem/domain.ts";
import type { Program } from "../problem/program.ts";
import { type ProductBound, productBoundsOf } from "./binary_products.ts";
import type { Round, Separator } from "./separator.ts";

/** A product's bound, as an edge between its two factors. */
interface Edge extends ProductBound {
  /** At least 1 where the factors are equal, for a sign of 1, or different, for -1. Never negative. */
  readonly label: Affine;
  /** The label at the LP's point. */
  length: number;
}

export class ProductSeparator implements Separator {
  private readonly edges: Edge[];
  /** By binary that is a factor: its edges. */
  private readonly edgesAt = new Map<number, Edge[]>();
  /** Rows of binaries, each with a binary that has products with several of the row's. */
  private readonly rowFactors: { row: LinearRow; factor: number }[] = [];
  /** The position in `rowFactors` at which the next round starts. */
  private nextRow = 0;
  /** The position in `edgesAt` at which the next round starts to look for cycles. */
  private nextStart = 0;
  /** The cut being built is  cut'z ≤ limit, and `size` is the total size of its terms. */
  private readonly cut = new SparseVector();
  private limit = 0;
  private size = 0;

  constructor(program: Program) {
    const { rows, domains, lower, upper } = program;
    this.edges = productBoundsOf(program).map((product) => {
      const { first, second, sign, bound } = product;
      const label = new SumBuilder().add(bound, 2).addTerm(first, -sign).addTerm(second, -sign);
      return { ...product, label: shift(label.build(), Number(sign > 0)), length: 0 };
    });
    for (const edge of this.edges) {
      for (const j of [edge.first, edge.second]) {
        this.edgesAt.set(j, appended(this.edgesAt.get(j), edge));
      }
    }
    for (const row of rows) {
      const factorCount = row.ids.filter((j) => this.edgesAt.has(j)).length;
      if (factorCount < 2 || !row.ids.every((j) => isBinary(domains[j], lower[j], upper[j]))) {
        continue;
      }
      for (const factor of this.factorsFor(row, factorCount)) this.rowFactors.push({ row, factor });
      if (this.rowFactors.length > MAX_COPIED_ITEMS) break;
    }
  }

  /** The row's own factors, and the other binaries that have a product with most of its entries. */
  private factorsFor({ ids }: LinearRow, factorCount: number): number[] {
    const counts = new Map<number, number>();
    for (const j of ids) {
      for (
        const other of new Set(this.edgesAt.get(j)?.map(({ first, second }) => first + second - j))
      ) {
        counts.set(other, (counts.get(other) ?? 0) + 1);
      }
    }
    const partners = Array.from(counts.keys()).filter((j) =>
      counts.get(j)! > Math.max(ids.length / 2, 1)
    );
    return [
      ...new Set([...factorCount > 2 ? ids.filter((j) => this.edgesAt.has(j)) : [], ...partners]),
    ];
  }

  separate(round: Round): void {
    const { rowFactors } = this;
    this.separateCycles(round);
    let work = 0;
    for (let k = 0; k < rowFactors.length && work < BRIEF_WORK; k++) {
      const { row, factor } = rowFactors[this.nextRow++ % rowFactors.length];
      work += ITEM_WORK * (row.ids.length + this.edgesAt.get(factor)!.length);
      for (const side of [1, -1]) {
        if ((side > 0 ? row.upper : -row.lower) === Infinity) continue;
        this.offerRowTimes(round, row, side, factor, 1);
        this.offerRowTimes(round, row, side, factor, -1);
      }
    }
    round.addWork(work);
  }

  private separateCycles(round: Round): void {
    const { values } = round.lp;
    // Each edge is made a little longer, so that of equal cycles the one with the fewest is found.
    for (const edge of this.edges) {
      edge.length = Math.max(0, valueOf(edge.label, values)) + INTEGRALITY;
    }
    const vertices = Array.from(this.edgesAt.keys());
    let work = 0;
    for (let k = 0; k < vertices.length && work < BRIEF_WORK; k++) {
      const start = vertices[this.nextStart++ % vertices.length];
      // A violated cycle has a fractional vertex, unless it owes that to a product's rows.
      if (Math.min(values[start], 1 - values[start]) > INTEGRALITY) {
        work += this.offerCyclesThrough(round, start);
      }
    }
    round.addWork(work);
  }

  /**
   * Offers the shortest odd cycle through each edge at a vertex. The copy of a vertex j is 2·j, plus 1
   * after an odd number of edges "equal". Returns the work done.
   */
  private offerCyclesThrough(round: Round, start: number): number {
    const reached = new Map<number, { distance: number; edge?: Edge }>();
    reached.set(2 * start, { distance: 0 });
    // A set is visited in order of insertion, so it serves as the queue of Bellman and Ford.
    const queue = new Set([2 * start]);
    let work = 0;
    for (const copy of queue) {
      queue.delete(copy);
      const { distance } = reached.get(copy)!;
      const edges = this.edgesAt.get(copy >> 1)!;
      work += ITEM_WORK * edges.length;
      for (const edge of edges) {
        const next = across(edge, copy);
        const through = distance + edge.length;
        if (next >> 1 === start || through >= (reached.get(next)?.distance ?? 1)) continue;
        reached.set(next, { distance: through, edge });
        queue.add(next);
      }
    }
    for (const last of this.edgesAt.get(start)!) {
      let copy = across(last, 2 * start + 1);
      if (!(reached.get(copy)?.distance! + last.length < 1)) continue;
      this.begin(round, -1);
      for (let edge: Edge | undefined = last; edge;) {
        this.add(edge.label, -1);
        edge = reached.get(copy)!.edge;
        if (edge) copy = across(edge, copy);
      }
      round.offer(this.cut, this.limit, "product");
    }
    return work;
  }

  /** Offers one side of a row, times z[j] for a `literal` of 1, or times 1 − z[j] for -1. */
  private offerRowTimes(
    round: Round,
    row: LinearRow,
    side: number,
    j: number,
    literal: number,
  ): void {
    const { values } = round.lp;
    const factor = shift(term(j, literal), Number(literal < 0));
    if (valueOf(factor, values) < INTEGRALITY) return;
    /** By 2·column, plus 1 for a sign of 1: the bound on its product with z[j]. */
    const bounds = new Map<number, Affine>();
    for (const { first, second, sign, bound } of this.edgesAt.get(j)!) {
      bounds.set(2 * (first + second - j) + Number(sign > 0), bound);
    }
    this.begin(round, 0);
    this.add(factor, side > 0 ? -row.upper : row.lower);
    row.ids.forEach((i, k) => {
      const coefficient = side * row.coefficients[k];
      if (i === j) return this.add(term(j), literal > 0 ? coefficient : 0);
      if (literal < 0) this.add(term(i), coefficient);
      // The term weight·z[i]·z[j] needs an underestimate.
      const weight = literal * coefficient;
      const bound = bounds.get(2 * i + Number(weight < 0)) ?? envelopeOf(i, j, weight < 0, values);
      this.add(bound, -Math.abs(weight));
    });
    round.offer(this.cut, this.limit + SUM_ERROR * row.ids.length * this.size, "product");
  }

  private begin(round: Round, limit: number): void {
    this.cut.clear(round.lp.n);
    this.limit = limit;
    this.size = 0;
  }

  /** Adds a multiple of a sum to the cut's left side. */
  private add({ ids, coefficients, constant }: Affine, factor: number): void {
    ids.forEach((j, k) => this.cut.add(j, factor * coefficients[k]));
    this.limit -= factor * constant;
    this.size += Math.abs(factor);
  }
}

/** The copy of a vertex that an edge leads to, from a copy of its other end. */
function across({ first, second, sign }: Edge, copy: number): number {
  return 2 * (first + second - (copy >> 1)) + ((copy & 1) ^ Number(sign > 0));
}

/** McCormick's least upper bound, at a point, on z[i]·z[j] or else on its negative. */
function envelopeOf(i: number, j: number, isPositive: boolean, values: Float64Array): Affine {
  if (isPositive) return term(values[i] < values[j] ? i : j);
  if (values[i] + values[j] <= 1) return constant(0);
  return new SumBuilder().add(constant(1)).addTerm(i, -1).addTerm(j, -1).build();
}
