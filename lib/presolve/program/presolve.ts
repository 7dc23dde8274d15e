/**
 * Shrinks and tightens a program before the search. Cheap steps run until they find no more, then
 * probing; what probing fixes starts the cheap steps again.
 */
import type { Task } from "../../base/task.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { Propagator } from "../rows/propagation.ts";
import { roundRow, withFineness } from "../rows/rows.ts";
import { rowsFromAtoms } from "./atom_bounds.ts";
import { type Changes, reduce } from "./changes.ts";
import { type Implications, Prober } from "./probing.ts";
import { fixDominated, simplifyRows } from "./redundancy.ts";
import { substitute } from "./substitution.ts";

export interface Presolved extends Program {
  readonly implications: Implications;
  /** What `SETUP_WORK` does not cover. */
  readonly probingWork?: number;
}

const MOST_PASSES = 12;
const MOST_PROBINGS = 3;
const ATOM_PASSES = 4;
/** Probing may read this many entries, and this many times the program's own. */
const PROBING_WORK = 2e6;
const PROBING_WORK_PER_ENTRY = 50;
/** Each takes as long as this much of the simplex method's arithmetic. */
const PROBING_SCALE = 3;

/**
 * Nothing if the program has no point. Each discrete choice that is kept has the same best
 * objective as before. At least one best choice is kept, and with `keepsChoices` all are.
 */
export function* presolve(start: Program, keepsChoices: boolean): Task<Presolved | undefined> {
  let program: Program | undefined = start;
  for (let round = 1, probingWork = 0;; round++) {
    program = yield* shrink(program, keepsChoices);
    const box = program && impliedBounds(program);
    if (!program || !box) return undefined;
    const prober: Prober = new Prober(program, box);
    const entries = program.rows.reduce((count, row) => count + row.ids.length, 0);
    if (!(yield* prober.run(PROBING_WORK + PROBING_WORK_PER_ENTRY * entries))) return undefined;
    probingWork += PROBING_SCALE * box.work;
    const fixed = box.lower.reduce((count, low, j) => count + Number(low === box.upper[j]), 0);
    if (round === MOST_PROBINGS || fixed + prober.rows.length === program.rows.length) {
      const changes = simplifyRows({
        ...program,
        lower: box.lower,
        upper: box.upper,
        rows: prober.rows,
      });
      const { domains } = program;
      const rows = changes?.rows?.map((row) =>
        withFineness(roundRow(row, false, domains), domains)
      );
      if (!rows || rows.some((row) => row.lower > row.upper)) return undefined;
      return {
        ...program,
        ...changes,
        rows,
        probingWork,
        implications: { bounds: prober.bounds, indicators: prober.indicators },
      };
    }
    program = reduce(program, { ...firmBounds(program, box), rows: prober.rows });
    if (!program) return undefined;
  }
}

/** The cheap steps alone. */
export function* shrink(start: Program, keepsChoices: boolean): Task<Program | undefined> {
  const steps: ((program: Program) => Changes | undefined)[] = [
    simplifyRows,
    (program) => fixDominated(program, keepsChoices),
    substitute,
  ];
  const sizeOf = ({ cost, rows }: Program) => cost.length + rows.length;
  let program: Program | undefined = start;
  for (let pass = 0, before = Infinity; pass < MOST_PASSES && sizeOf(program) < before; pass++) {
    before = sizeOf(program);
    for (const step of steps) {
      const changes: Changes | undefined = step(program);
      program = changes && reduce(program, changes);
      if (!program) return undefined;
      yield;
    }
  }
  return program;
}

/** The bounds that rows and atoms imply, or nothing if they leave no point. */
function impliedBounds(program: Program): Propagator | undefined {
  const { domains, rows, atoms } = program;
  const box = new Propagator(program, domains, rows);
  box.enqueueAll();
  if (!box.propagate()) return undefined;
  for (let pass = 0; pass < ATOM_PASSES && atoms.length; pass++) {
    const through = new Propagator(box, domains, rowsFromAtoms(program, box));
    through.enqueueAll();
    if (!through.propagate()) return undefined;
    if (!through.trail.length) break;
    for (let k = 0; k < through.trail.length; k += 3) {
      const j = through.trail[k];
      box.narrow(j, through.lower[j], through.upper[j]);
    }
    if (!box.propagate()) return undefined;
  }
  return box;
}

/** Implied bounds on continuous columns would hide which of them are dominated, so only fixings count. */
function firmBounds({ lower, upper, domains }: Program, box: Region): Region {
  const isFirm = (j: number) => isDiscrete(domains[j]) || box.lower[j] === box.upper[j];
  return {
    lower: lower.map((low, j) => isFirm(j) ? box.lower[j] : low),
    upper: upper.map((high, j) => isFirm(j) ? box.upper[j] : high),
  };
}

/** Presolve, and setting up a search, take about this much work for each row and column. */
export const SETUP_WORK = 1500;
