/**
 * The presolve of a program, which removes columns and tightens rows before a search. The cheap
 * rules of `rule_list.ts` run until they find no more, and then probing does. If probing fixes
 * columns, they are removed and both steps run once more. Achterberg, Bixby, Gu, Rothberg and
 * Weninger (2020) survey these reductions.
 */
import { MAX_PASSES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { type Region, unfixedVariables } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { Propagator } from "../rows/propagation.ts";
import { roundRow, withFineness } from "../rows/rows.ts";
import { rowsFromAtoms } from "./atom_bounds.ts";
import { applyChanges, type Changes } from "./changes.ts";
import { Prober } from "./probing.ts";
import { simplifyRows } from "./row_cleanup.ts";
import { PROGRAM_RULES } from "./rule_list.ts";

/**
 * The presolved program with its implications, or undefined if it is infeasible. Each assignment of
 * the discrete columns that remains has the same best objective as before. An optimal assignment
 * always remains, and with `keepsChoices` every feasible one does.
 */
export function* presolve(start: Program, keepsChoices: boolean): Task<Program | undefined> {
  const first = yield* presolveWithoutProbing(start, keepsChoices);
  const probed = first && (yield* probe(first, 0));
  if (!probed) return undefined;
  if (unfixedVariables(probed).length === probed.lower.length) return withFinalRows(probed);
  const smaller = applyChanges(probed, boundsToKeep(first, probed));
  const second = smaller && (yield* presolveWithoutProbing(smaller, keepsChoices));
  const probedAgain = second && (yield* probe(second, probed.probingWork!));
  return probedAgain && withFinalRows(probedAgain);
}

/** Runs the cheap rules alone, with the same promises as `presolve`. */
export function* presolveWithoutProbing(
  start: Program,
  keepsChoices: boolean,
): Task<Program | undefined> {
  const sizeOf = ({ cost, rows }: Program): number => cost.length + rows.length;
  let program: Program | undefined = start;
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const sizeBefore = sizeOf(program);
    for (const rule of PROGRAM_RULES) {
      const changes: Changes | undefined = rule(program, keepsChoices);
      program = changes && applyChanges(program, changes);
      if (!program) return undefined;
      yield;
    }
    if (sizeOf(program) >= sizeBefore) break;
  }
  return program;
}

/**
 * The program with the bounds, rows and implications that propagation and probing find, or
 * undefined if it is infeasible. Columns that they fix are not removed. `pastWork` is that of the
 * earlier round of this presolve, and leaves out what a parent program has been charged already.
 */
function* probe(program: Program, pastWork: number): Task<Program | undefined> {
  const settings = program.settings.presolve;
  const box = impliedBounds(program);
  if (!box) return undefined;
  const prober = new Prober(program, box);
  const entries = program.rows.reduce((count, row) => count + row.ids.length, 0);
  if (!(yield* prober.run(settings.probingReads + settings.maxRereads * entries))) return undefined;
  const probingWork = pastWork + settings.workPerProbingRead * box.work;
  const { rows, implications } = prober;
  return { ...program, lower: box.lower, upper: box.upper, rows, implications, probingWork };
}

/** The bounds that the rows and atoms imply, or undefined if they are infeasible. */
function impliedBounds(program: Program): Propagator | undefined {
  const { domains, rows, atoms } = program;
  const box = new Propagator(program, domains, rows);
  box.enqueueAll();
  if (!box.propagate()) return undefined;
  for (let pass = 0; pass < MAX_PASSES && atoms.length; pass++) {
    const byAtoms = new Propagator(box, domains, rowsFromAtoms(program, box));
    byAtoms.enqueueAll();
    if (!byAtoms.propagate()) return undefined;
    if (!byAtoms.trail.length) break;
    // The trail has three numbers for each bound change, of which the first is the column.
    for (let k = 0; k < byAtoms.trail.length; k += 3) {
      const j = byAtoms.trail[k];
      box.narrow(j, byAtoms.lower[j], byAtoms.upper[j]);
    }
    if (!box.propagate()) return undefined;
  }
  return box;
}

/**
 * The implied bounds that go into the second round: those of discrete columns, and fixings. Other
 * bounds on a continuous column would make its rows look redundant, and hide that it is implied
 * free.
 */
function boundsToKeep({ lower, upper, domains }: Program, box: Region): Region {
  const isKept = (j: number): boolean => isDiscrete(domains[j]) || box.lower[j] === box.upper[j];
  return {
    lower: lower.map((low, j) => isKept(j) ? box.lower[j] : low),
    upper: upper.map((high, j) => isKept(j) ? box.upper[j] : high),
  };
}

/**
 * Drops the rows that probing has made redundant, rounds the limits of the others, and gives each
 * its tolerance. No column is removed, since the implications refer to columns by their indexes.
 * Returns undefined if the rows are infeasible.
 */
function withFinalRows(program: Program): Program | undefined {
  const { domains } = program;
  const changes = simplifyRows(program);
  const rows = changes?.rows?.map((row) => withFineness(roundRow(row, false, domains), domains));
  if (!rows || rows.some((row) => row.lower > row.upper)) return undefined;
  return { ...program, ...changes, rows };
}
