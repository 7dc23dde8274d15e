/**
 * Probing (Savelsbergh, 1994): each binary is set to 0 and to 1 in turn, and the rows are
 * propagated. That shows fixings, equal columns, weights that are larger than they need be, and
 * the implications from which cuts are later made.
 *
 * A literal is 2·column + value: the statement that the column has that value.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { clamp, isBinary, isDiscrete } from "../../problem/domain.ts";
import type { Program } from "../../problem/program.ts";
import type { Propagator } from "../rows/propagation.ts";
import { activityOf } from "../rows/rows.ts";
import { Disjunction } from "./big_m.ts";

/** A literal under which an atom of one argument is switched off. */
export interface Indicator {
  readonly literal: number;
  /** The range of the argument then, and the least height. */
  readonly over: Interval;
  readonly height: number;
  /** How many bounds the literal moves. The fewer, the more direct the link. */
  readonly reach: number;
}

export interface Implications {
  /** By literal: triples of a column, and its bounds under that literal. */
  readonly bounds: readonly (readonly number[] | undefined)[];
  /** By atom. */
  readonly indicators: readonly (readonly Indicator[] | undefined)[];
}

export const NO_IMPLICATIONS: Implications = { bounds: [], indicators: [] };

const MOST_INDICATORS = 6;
/** A literal keeps this many of its implications, the most direct first. */
const MOST_IMPLIED = 200;
/** Rows are tightened over a choice among up to this many binaries. */
const LARGEST_CHOICE = 8;
/** In a row this long, only a weight of so many times the mean is worth tightening. */
const LONG_ROW = 50;
const BIG_WEIGHT = 3;
/** What it takes to list one implied bound, and to take it back. */
const LISTING_WORK = 8;
/** Among so many discrete columns, probing ends after this many in a row that change nothing. */
const MANY_COLUMNS = 1000;
const MOST_IN_VAIN = 200;

export class Prober implements Implications {
  readonly bounds: (number[] | undefined)[] = [];
  readonly indicators: (Indicator[] | undefined)[] = [];
  /** The program's rows, with weights tightened, and then equations between columns. */
  readonly rows: LinearRow[];
  /** By discrete column: the rows in which its weight may be an M. */
  private readonly rowsOf: (number[] | undefined)[];
  private readonly atomsOf: (number[] | undefined)[];
  /** By column: its bounds when the binary last probed is 0, if `seenBy` is that binary. */
  private readonly offLower: Float64Array;
  private readonly offUpper: Float64Array;
  private rewritten = 0;
  private readonly seenBy: Int32Array;
  private readonly listedBy: Int32Array;

  /** `box` holds bounds that the rows imply, and is tightened further. */
  constructor(private readonly program: Program, private readonly box: Propagator) {
    const { lower, domains, rows, atoms } = program;
    this.rows = rows.slice();
    [this.rowsOf, this.atomsOf] = [0, 1].map(() => new Array(lower.length));
    rows.forEach(({ ids, coefficients }, i) => {
      const least = ids.length > LONG_ROW
        ? BIG_WEIGHT * coefficients.reduce((sum, coefficient) => sum + Math.abs(coefficient), 0) /
          ids.length
        : 0;
      ids.forEach((j, k) => {
        if (!isDiscrete(domains[j]) || Math.abs(coefficients[k]) < least) return;
        this.rowsOf[j] = appended(this.rowsOf[j], i);
      });
    });
    atoms.forEach(({ args, height, curve }, a) => {
      if (args.length === 1 && !curve.isConfined) {
        for (const j of args[0].ids.concat(height.ids)) {
          this.atomsOf[j] = appended(this.atomsOf[j], a);
        }
      }
    });
    [this.offLower, this.offUpper] = [lower.slice(), lower.slice()];
    [this.seenBy, this.listedBy] = [0, 1].map(() => new Int32Array(lower.length).fill(-1));
  }

  /** Probes until the propagator has done this much work. False if the program has no point. */
  *run(budget: number): Task<boolean> {
    const { box, program: { domains } } = this;
    let pause = WORK_PER_PAUSE;
    const isPauseDue = () => box.work >= pause && (pause = box.work + WORK_PER_PAUSE) > 0;
    // With continuous columns the implications are wanted for cuts, whether or not they fix anything.
    const patience = domains.length > MANY_COLUMNS && domains.every(isDiscrete)
      ? MOST_IN_VAIN
      : Infinity;
    for (let b = 0, inVain = 0; b < domains.length && box.work < budget && inVain < patience; b++) {
      if (!isBinary(domains[b], box.lower[b], box.upper[b])) continue;
      const before = this.changes;
      if (!this.probe(b)) return false;
      inVain = this.changes > before ? 0 : inVain + 1;
      if (isPauseDue()) yield;
    }
    const isMixed = this.program.rows.map(({ ids }) => ids.some((j) => !isDiscrete(domains[j])));
    for (const row of isMixed.includes(true) ? this.program.rows : []) {
      if (box.work < 2 * budget) this.probeChoice(row, isMixed);
      if (isPauseDue()) yield;
    }
    return true;
  }

  private get changes(): number {
    return this.box.trail.length + this.rows.length + this.rewritten;
  }

  private probe(b: number): boolean {
    const { box, offLower, offUpper, seenBy } = this;
    const disjunction = new Disjunction([b], this.rows, this.rowsOf[b] ?? []);
    box.work += disjunction.work;
    const off = this.assume(b, 0, disjunction);
    const on = off && this.assume(b, 1, disjunction);
    if (!off || !on) return box.narrow(b, Number(!off), Number(!off)) && box.propagate();
    this.rewritten += disjunction.rewrite();
    for (let k = 0; k < off.length; k += 3) {
      seenBy[off[k]] = b;
      offLower[off[k]] = off[k + 1];
      offUpper[off[k]] = off[k + 2];
    }
    for (let k = 0; k < on.length; k += 3) {
      const j = on[k];
      const low = on[k + 1];
      const high = on[k + 2];
      if (seenBy[j] !== b) continue;
      box.narrow(j, Math.min(low, offLower[j]), Math.max(high, offUpper[j]));
      if (low !== high || offLower[j] !== offUpper[j] || low === offLower[j]) continue;
      const slope = offLower[j] - low;
      this.rows.push({
        ids: j < b ? [j, b] : [b, j],
        coefficients: j < b ? [1, slope] : [slope, 1],
        lower: offLower[j],
        upper: offLower[j],
      });
    }
    return box.propagate();
  }

  /** The bounds that a literal implies, or nothing if it cannot hold. */
  private assume(b: number, value: number, disjunction: Disjunction): number[] | undefined {
    const { box, box: { trail }, listedBy } = this;
    const mark = trail.length;
    const literal = 2 * b + value;
    const holds = box.narrow(b, value, value) && box.propagate();
    const implied: number[] = [];
    for (let k = mark + 3; holds && k < trail.length; k += 3) {
      const j = trail[k];
      if (listedBy[j] === literal) continue;
      listedBy[j] = literal;
      implied.push(j, box.lower[j], box.upper[j]);
      this.atomsOf[j]?.forEach((a) => this.noteIndicator(a, literal, (trail.length - mark) / 3));
    }
    box.work += LISTING_WORK * (trail.length - mark) / 3;
    if (holds) disjunction.note(1 - value, box);
    box.undo(mark);
    this.bounds[literal] = implied.slice(0, 3 * MOST_IMPLIED);
    return holds ? implied : undefined;
  }

  /** If the row says that at most one of a few binaries is 1, tightens the rows that they switch. */
  private probeChoice({ ids, coefficients, lower, upper }: LinearRow, isMixed: boolean[]): void {
    const { box, program: { domains } } = this;
    const isChoice = ids.length <= LARGEST_CHOICE && upper > 0 &&
      ids.every((j, k) =>
        coefficients[k] === upper && isBinary(domains[j], box.lower[j], box.upper[j])
      );
    if (!isChoice) return;
    const disjunction = new Disjunction(
      ids,
      this.rows,
      new Set(ids.flatMap((j) => this.rowsOf[j]?.filter((i) => isMixed[i]) ?? [])),
    );
    box.work += disjunction.work;
    if (disjunction.isEmpty) return;
    const mark = box.trail.length;
    for (let state = 0; state <= ids.length; state++) {
      ids.forEach((j, k) => box.narrow(j, Number(k === state), Number(k === state)));
      if (box.propagate()) disjunction.note(state, box);
      box.undo(mark);
    }
    disjunction.rewrite(lower <= 0);
  }

  private noteIndicator(a: number, literal: number, reach: number): void {
    const { args: [arg], height, over: [range] } = this.program.atoms[a];
    const list = this.indicators[a] ?? [];
    if (list.some((other) => other.literal === literal)) return;
    const { least: low, most: high } = activityOf(arg, this.box);
    const { least, most, size } = activityOf(height, this.box);
    if (low < high && (least < most || !(Number.isFinite(low) || Number.isFinite(high)))) return;
    const over: Interval = [
      clamp(low + arg.constant, ...range),
      clamp(high + arg.constant, ...range),
    ];
    list.push({
      literal,
      over,
      reach,
      height: least + height.constant - SUM_ERROR * (size + Math.abs(height.constant)),
    });
    this.indicators[a] = list.sort((p, q) => p.reach - q.reach).slice(0, MOST_INDICATORS);
  }
}
