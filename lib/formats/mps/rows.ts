/** The MPS sections that describe rows: ROWS, RHS and RANGES, and which rows are objectives. */
import { show } from "../../base/error.ts";
import { asBound, checkBounds, parseNumber, readableName } from "../sparse_model.ts";
import type { MpsContext, MpsRow } from "./context.ts";
import { withoutComment } from "./fields.ts";

/**
 * Reads a type and a name, in ROWS or in a section of lazy constraints or user cuts. In Gurobi's
 * files with several objectives, each is a free row with four more numbers.
 */
export function readRow(context: MpsContext, section: string, fields: string[]): void {
  const type = fields[0].toUpperCase();
  const name = fields[1];
  const [priority, weight, absolute, relative] = fields.slice(2).map(parseNumber);
  const hasAttributes = type === "N" && fields.length === 6 && Number.isFinite(priority + weight) &&
    absolute >= 0 && relative >= 0 && absolute + relative < Infinity;
  if (!name || (fields.length > 2 && fields[2][0] !== "$" && !hasAttributes)) {
    throw context.error(
      "a row has a type and a name, and no more, unless it is an objective with its priority, weight and two tolerances",
    );
  }
  const isKnown = context.rowNames.has(name);
  // Xpress and Gurobi list some rows again, with their type or a laziness level from 1 to 3.
  const isListedAgain = isKnown && section !== "ROWS" &&
    (context.rowOf(name).type === type || /^[123]$/.test(type));
  if (isListedAgain) return;
  if (!/^[NLGE]$/.test(type)) {
    throw context.error(`a row's type is N, L, G or E, not ${show(fields[0])}`);
  }
  if (isKnown) throw context.error(`the row ${show(name)} is declared twice`);
  context.rowNames.add(readableName(name, context.line));
  const row: MpsRow = {
    name,
    type,
    ...hasAttributes && { attributes: { priority, weight, absolute, relative } },
    constant: 0,
    linear: [],
    lower: -Infinity,
    upper: Infinity,
  };
  deriveBounds(row);
  context.rows.push(row);
}

/** Reads a record of RHS or RANGES: an optional vector name, then pairs of a row and a number. */
export function readRhsOrRanges(context: MpsContext, section: string, fields: string[]): void {
  const { length } = withoutComment(fields, context.rowNames);
  // The pairs take an even number of fields, so an odd number means that the vector is named.
  const firstPair = length % 2;
  const isUsed = context.usesVector(section, firstPair ? fields[0] : "");
  const key = section === "RHS" ? "rhs" : "range";
  context.eachPair(fields, firstPair, context.rowNames, (name, text) => {
    const row = context.rowOf(name);
    const value = context.numberOf(text);
    if (!isUsed) return;
    if ((row[key] ?? value) !== value) {
      throw context.error(`the row ${show(name)} has two values in ${section}`);
    }
    row[key] = value;
    deriveBounds(row);
    checkBounds(row, context.line);
  });
}

/**
 * Sets a row's bounds from its type, right-hand side b and range r. An L row lies in [b − |r|, b]
 * and a G row in [b, b + |r|]. An E row extends from b in the direction of the sign of r.
 */
function deriveBounds(row: MpsRow): void {
  const { type, range = type === "E" ? 0 : Infinity } = row;
  if (type === "N") return;
  const rhs = asBound(row.rhs ?? 0);
  const width = asBound(Math.abs(range));
  if (type === "G" || (type === "E" && range >= 0)) {
    row.lower = rhs;
    row.upper = width === Infinity ? Infinity : rhs + width;
  } else {
    row.lower = width === Infinity ? -Infinity : rhs - width;
    row.upper = rhs;
  }
}

/**
 * Takes the model's objectives from the free rows, once all are complete. The main one is `named`,
 * or else the first. By convention, the right-hand side of an objective is minus its constant.
 */
export function setObjectives(context: MpsContext, named?: MpsRow): void {
  const { model, rows } = context;
  const main = named ?? rows.find(({ type }) => type === "N");
  if (!Number.isFinite(main?.rhs ?? 0)) throw context.error("the objective's constant is infinite");
  model.objective = {
    constant: 0 - (main?.rhs ?? 0),
    linear: main?.linear ?? [],
    quadratic: (model.objective.quadratic ?? []).concat(main?.quadratic ?? []),
  };
  for (const row of rows) {
    if (!row.attributes) continue;
    const terms = row === main
      ? model.objective
      : { constant: 0 - (row.rhs ?? 0), linear: row.linear };
    model.objectives.push({ ...row.attributes, terms });
  }
  if (model.objectives.length && !main!.attributes) {
    throw context.error(`the objective ${show(main!.name)} has no priority, though others have`);
  }
}
