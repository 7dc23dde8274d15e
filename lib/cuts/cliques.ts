/**
 * Clique cuts. Of literals that conflict in pairs, at most one is true. The conflict graph comes
 * from the rows (Atamtürk, Nemhauser and Savelsbergh, 2000), and violated cliques
 * are grown in it greedily.
 *
 * The literal 2·column + v says that a binary column has the value v. Its weight at the LP's point
 * is the column's value if v is 1, and otherwise 1 less that value.
 */
import type { Program } from "../problem/program.ts";
import { compressColumns, type SparseColumns } from "../algebra/sparse/columns.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { BRIEF_WORK } from "../base/budgets.ts";
import { FEASIBILITY, INTEGRALITY } from "../base/tolerances.ts";
import { isBinary } from "../problem/domain.ts";
import { activityOf } from "../presolve/rows/rows.ts";
import { literalValue } from "../relax/polyhedral/tangent_cuts.ts";
import type { Round, Separator } from "./separator.ts";

/** Holds a program's conflict graph, as a table of cliques. */
export class CliqueSeparator implements Separator {
  private readonly isBinaryColumn: boolean[];
  /** The cliques that single rows state. */
  private readonly cliques: number[][];
  /** By literal: the indices of the cliques that hold it. */
  private readonly cliquesOf: SparseColumns;
  /** By literal: `stamp`, if the last call of `markNeighbours` has met it. */
  private readonly stamps: Int32Array;
  private stamp = 0;
  /** The entries of the graph that this round has read. */
  private work = 0;
  private readonly cut = new SparseVector();

  constructor(program: Program) {
    const { domains, lower, upper, rows } = program;
    const literalCount = 2 * domains.length;
    const isBinaryColumn = domains.map((domain, j) => isBinary(domain, lower[j], upper[j]));
    this.isBinaryColumn = isBinaryColumn;
    this.stamps = new Int32Array(literalCount);
    this.cliques = rows.flatMap((row) =>
      [1, -1].map((sign) => cliqueIn(row, sign, program, isBinaryColumn))
        .filter((clique) => clique.length > 1)
    );
    this.cliquesOf = compressColumns(literalCount, (visit) => {
      this.cliques.forEach((clique, c) => clique.forEach((literal) => visit(literal, c, 0)));
    });
  }

  /**
   * Grows a clique from each fractional literal that no cut of this round holds yet, the heaviest
   * first.
   */
  separate(round: Round): void {
    const { cut } = this;
    const { values: z, n } = round.lp;
    const covered = new Set<number>();
    const seeds = round.fractional.flatMap((j) => this.isBinaryColumn[j] ? [2 * j, 2 * j + 1] : []);
    seeds.sort((a, b) => literalValue(b, z) - literalValue(a, z));
    this.work = 0;
    for (const seed of seeds) {
      if (this.work > BRIEF_WORK) break;
      const clique = covered.has(seed) ? undefined : this.grow(seed, round);
      if (!clique) continue;
      cut.clear(n);
      for (const literal of clique) cut.add(literal >> 1, literal & 1 ? 1 : -1);
      const limit = 1 - clique.filter((literal) => !(literal & 1)).length;
      if (round.offer(cut, limit, "clique")) clique.forEach((literal) => covered.add(literal));
    }
    round.addWork(2 * this.work);
  }

  /**
   * Adds the heaviest common neighbour to a clique, again and again. Returns nothing if the clique
   * is not violated.
   */
  private grow(seed: number, { lp, settings }: Round): number[] | undefined {
    const z = lp.values;
    const clique = [seed];
    // A clique that was begun within the budget may overrun it, up to a second budget.
    const extend = (candidates: number[]): void => {
      while (candidates.length && this.work < 2 * BRIEF_WORK) {
        const literal = candidates.pop()!;
        clique.push(literal);
        candidates = this.neighboursAmong(candidates, literal);
      }
    };
    const hasWeight = (literal: number): boolean => literalValue(literal, z) > INTEGRALITY;
    const neighbours = this.markNeighbours(seed);
    extend(neighbours.filter(hasWeight).sort((a, b) => literalValue(a, z) - literalValue(b, z)));
    const weight = clique.reduce((sum, literal) => sum + literalValue(literal, z), 0);
    if (weight <= 1 + settings.minEfficacy) return undefined;
    // Literals with no weight add nothing to the violation, but make the cut stronger elsewhere.
    let rest = neighbours.filter((literal) => !hasWeight(literal));
    for (const member of clique.slice(1)) rest = this.neighboursAmong(rest, member);
    extend(rest);
    return clique;
  }

  /** Those of the candidates that conflict with a literal. */
  private neighboursAmong(candidates: number[], literal: number): number[] {
    if (candidates.length) this.markNeighbours(literal);
    return candidates.filter((other) => this.stamps[other] === this.stamp);
  }

  /** Returns the literals that conflict with one, and gives them a new stamp. */
  private markNeighbours(literal: number): number[] {
    const { stamps, cliques, cliquesOf } = this;
    const stamp = ++this.stamp;
    const neighbours: number[] = [];
    for (let e = cliquesOf.starts[literal]; e < cliquesOf.starts[literal + 1]; e++) {
      const clique = cliques[cliquesOf.rowIds[e]];
      this.work += clique.length;
      for (const other of clique) {
        if (stamps[other] === stamp || other === literal) continue;
        stamps[other] = stamp;
        neighbours.push(other);
      }
    }
    return neighbours;
  }
}

/**
 * The literals that each use more than half of what a row's minimum activity leaves, so that no two
 * fit. `sign` is 1 for the row's upper side, and -1 for its lower one.
 */
function cliqueIn(
  row: LinearRow,
  sign: number,
  program: Program,
  isBinaryColumn: boolean[],
): number[] {
  const limit = sign > 0 ? row.upper : -row.lower;
  if (limit === Infinity) return [];
  const activity = activityOf(row, program);
  const minActivity = sign > 0 ? activity.min : -activity.max;
  const capacity = limit - minActivity + FEASIBILITY * (activity.size + 1);
  const clique: number[] = [];
  row.ids.forEach((j, k) => {
    const coefficient = sign * row.coefficients[k];
    if (isBinaryColumn[j] && 2 * Math.abs(coefficient) > capacity) {
      clique.push(2 * j + Number(coefficient > 0));
    }
  });
  return clique;
}
