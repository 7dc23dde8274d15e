/**
 * Probing (Savelsbergh, 1994): each binary is set to 0 and to 1 in turn, and the rows are
 * propagated.
 * - If one value is infeasible, the binary is fixed at the other.
 * - A bound that both values imply holds everywhere.
 * - The bounds under each value tighten the binary's big-M coefficients, as `big_m.ts` explains.
 * - Those bounds are also kept as implications, from which cuts are made later.
 *
 * The literal `2 * column + value` says that a binary has that value. Lists of bounds are packed
 * triples of a column, a lower bound and an upper bound, as is the propagator's trail.
 */
import { FEW_CANDIDATES } from "../../base/budgets.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { clamp, isBinary, isDiscrete } from "../../problem/domain.ts";
import type { AtomIndicator, Implications, Program } from "../../problem/program.ts";
import type { Settings } from "../../settings/settings.ts";
import type { Propagator } from "../rows/propagation.ts";
import { activityOf } from "../rows/rows.ts";
import { Disjunction } from "./big_m.ts";

/**
 * One round of probing. Its results are `rows`, `implications` and the bounds of the propagator.
 */
export class Prober {
  /** The program's rows with their coefficients tightened. */
  readonly rows: LinearRow[];
  private readonly impliedBounds: (number[] | undefined)[] = [];
  private readonly indicators: (AtomIndicator[] | undefined)[] = [];
  private readonly settings: Settings["presolve"];
  /** By discrete column: the rows in which its coefficient may be a big M. */
  private readonly rowsOf: (number[] | undefined)[];
  /** By column: the atoms of one argument in which it occurs. */
  private readonly atomsOf: (number[] | undefined)[];
  /** By column: the last literal whose list of bounds includes it, so that none lists it twice. */
  private readonly listedBy: Int32Array;
  /** The propagator's work at which the task next yields. */
  private nextPause: number = WORK_PER_PAUSE;

  /** `box` propagates the program's rows, and is tightened in place. */
  constructor(private readonly program: Program, private readonly box: Propagator) {
    const { domains, rows, atoms } = program;
    this.settings = program.settings.presolve;
    this.rows = rows.slice();
    this.listedBy = new Int32Array(domains.length).fill(-1);
    this.rowsOf = new Array(domains.length);
    const { maxRereads } = this.settings;
    rows.forEach(({ ids, coefficients }, i) => {
      // A row is read once for each column that lists it, so in a long row only the largest do.
      const minCoefficient = ids.length > maxRereads
        ? coefficients.reduce((sum, other) => sum + Math.abs(other), 0) / maxRereads
        : 0;
      ids.forEach((j, k) => {
        if (!isDiscrete(domains[j]) || Math.abs(coefficients[k]) < minCoefficient) return;
        this.rowsOf[j] = appended(this.rowsOf[j], i);
      });
    });
    this.atomsOf = new Array(domains.length);
    atoms.forEach(({ args, height, curve }, a) => {
      if (args.length > 1 || curve.isConvexOnlyInRows) return;
      for (const j of args[0].ids.concat(height.ids)) {
        this.atomsOf[j] = appended(this.atomsOf[j], a);
      }
    });
  }

  get implications(): Implications {
    return { bounds: this.impliedBounds, indicators: this.indicators };
  }

  /**
   * Probes single binaries until the propagator has read `budget` entries, and then set-packing
   * rows for as many again. Returns false if the program is infeasible.
   */
  *run(budget: number): Task<boolean> {
    const { box } = this;
    const { domains, rows } = this.program;
    for (let j = 0; j < domains.length && box.work < budget; j++) {
      if (this.isUnfixedBinary(j) && !this.probe(j)) return false;
      if (this.isPauseDue()) yield;
    }
    const hasContinuous = rows.map(({ ids }) => ids.some((j) => !isDiscrete(domains[j])));
    if (!hasContinuous.includes(true)) return true;
    for (const row of rows) {
      if (box.work < 2 * budget && this.isShortPacking(row)) this.probePacking(row, hasContinuous);
      if (this.isPauseDue()) yield;
    }
    return true;
  }

  private isPauseDue(): boolean {
    if (this.box.work < this.nextPause) return false;
    this.nextPause = this.box.work + WORK_PER_PAUSE;
    return true;
  }

  private isUnfixedBinary(j: number): boolean {
    return isBinary(this.program.domains[j], this.box.lower[j], this.box.upper[j]);
  }

  /** Tries both values of a binary. Returns false if the program is infeasible. */
  private probe(binary: number): boolean {
    const { box } = this;
    const disjunction = new Disjunction(
      [binary],
      this.rows,
      this.rowsOf[binary] ?? [],
      this.settings,
    );
    box.work += disjunction.reads;
    const atZero = this.assume(binary, 0, disjunction);
    if (!atZero) return box.narrow(binary, 1, 1) && box.propagate();
    const atOne = this.assume(binary, 1, disjunction);
    if (!atOne) return box.narrow(binary, 0, 0) && box.propagate();
    disjunction.rewrite(true);
    this.narrowToHull(atZero, atOne);
    return box.propagate();
  }

  /** Narrows each column that is in both lists to the smallest range that holds its two. */
  private narrowToHull(atZero: readonly number[], atOne: readonly number[]): void {
    /** By column: where its triple starts in `atZero`. */
    const starts = new Map<number, number>();
    for (let k = 0; k < atZero.length; k += 3) starts.set(atZero[k], k);
    for (let k = 0; k < atOne.length; k += 3) {
      const start = starts.get(atOne[k]);
      if (start === undefined) continue;
      const low = Math.min(atOne[k + 1], atZero[start + 1]);
      const high = Math.max(atOne[k + 2], atZero[start + 2]);
      this.box.narrow(atOne[k], low, high);
    }
  }

  /**
   * Propagates one value of a binary, records what follows, and undoes it. Returns the implied
   * bounds of the other columns, or undefined if the value is infeasible.
   */
  private assume(binary: number, value: number, disjunction: Disjunction): number[] | undefined {
    const { box, listedBy, settings } = this;
    const { trail } = box;
    const mark = trail.length;
    const literal = 2 * binary + value;
    const isFeasible = box.narrow(binary, value, value) && box.propagate();
    const changeCount = (trail.length - mark) / 3;
    box.work += settings.readsPerImplication * changeCount;
    const implied: number[] = [];
    if (isFeasible) {
      // The first change on the trail is that of the binary itself.
      for (let k = mark + 3; k < trail.length; k += 3) {
        const j = trail[k];
        if (listedBy[j] === literal) continue;
        listedBy[j] = literal;
        implied.push(j, box.lower[j], box.upper[j]);
        this.atomsOf[j]?.forEach((a) => this.recordIndicator(a, literal, changeCount));
      }
      // In the disjunction's state 0 the binary is 1.
      disjunction.tightenIn(1 - value, box);
    }
    box.undo(mark);
    this.impliedBounds[literal] = implied.slice(0, 3 * settings.maxImplications);
    return isFeasible ? implied : undefined;
  }

  /** Whether a row says that at most one, or exactly one, of a few binaries is 1. */
  private isShortPacking({ ids, coefficients, upper }: LinearRow): boolean {
    return ids.length <= this.settings.shortRow && upper > 0 &&
      ids.every((j, k) => coefficients[k] === upper && this.isUnfixedBinary(j));
  }

  /** Tightens, over all the states of a set-packing row, the rows that have a continuous column. */
  private probePacking({ ids, lower }: LinearRow, hasContinuous: readonly boolean[]): void {
    const { box } = this;
    const indexes = new Set(
      ids.flatMap((j) => this.rowsOf[j]?.filter((i) => hasContinuous[i]) ?? []),
    );
    const disjunction = new Disjunction(ids, this.rows, indexes, this.settings);
    box.work += disjunction.reads;
    if (disjunction.isEmpty) return;
    const mark = box.trail.length;
    for (let state = 0; state <= ids.length; state++) {
      ids.forEach((j, k) => box.narrow(j, Number(k === state), Number(k === state)));
      if (box.propagate()) disjunction.tightenIn(state, box);
      box.undo(mark);
    }
    disjunction.rewrite(lower <= 0);
  }

  /**
   * Records the literal that is being assumed as an indicator of atom `a`, if it switches that off.
   * A literal that implies many bounds is likely to act through another, and then gives weaker cuts
   * than that one. So those that imply the fewest are kept.
   */
  private recordIndicator(a: number, literal: number, implicationCount: number): void {
    const { args, height, ranges } = this.program.atoms[a];
    const list = this.indicators[a] ?? [];
    if (list.some((other) => other.literal === literal)) return;
    const [arg] = args;
    const { min: low, max: high } = activityOf(arg, this.box);
    const { min: minHeight, max: maxHeight, size } = activityOf(height, this.box);
    const isBounded = Number.isFinite(low) || Number.isFinite(high);
    if (low < high && (minHeight < maxHeight || !isBounded)) return;
    list.push({
      literal,
      range: [clamp(low + arg.constant, ...ranges[0]), clamp(high + arg.constant, ...ranges[0])],
      implicationCount,
      minHeight: minHeight + height.constant - SUM_ERROR * (size + Math.abs(height.constant)),
    });
    list.sort((p, q) => p.implicationCount - q.implicationCount);
    this.indicators[a] = list.slice(0, FEW_CANDIDATES);
  }
}
