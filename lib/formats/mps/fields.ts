/** Splits a record of MPS text into its fields, in the free format or in the fixed one. */
import type { NameTable } from "../name_table.ts";

/** In the free format, white space separates the fields. */
export function freeFields(line: string): string[] {
  return line.trim().split(/\s+/);
}

/**
 * In the fixed format, fields 1 to 6 start in columns 2, 5, 15, 25, 40 and 50, and names may hold
 * spaces. A number may run over its field. A `$` at the start of field 3 or 5 begins a comment, and
 * columns 73 to 80 may hold a punched card's sequence number.
 *
 * Blank fields are dropped, except field 2, which stays as an empty name. Returns undefined if the
 * line has text between the fields. The offsets below count from 0.
 */
export function fixedFields(line: string): string[] | undefined {
  const comment = [14, 39].find((at) => line[at] === "$");
  const isCard = line.length <= 80 && !line.slice(61, 72).trim();
  const record = line.slice(0, comment ?? (isCard ? 72 : undefined));
  const at = (from: number, to?: number): string => record.slice(from, to).trim();
  if (record.includes("\t") || at(0, 1) || at(3, 4) || at(12, 14) || at(22, 24)) return undefined;
  const overrunsField = at(38, 39) || at(47, 49);
  const rest = overrunsField ? freeFields(at(24)) : [at(24, 38), at(39, 47), at(49)];
  const fields = [at(1, 3), at(4, 12), at(14, 22), ...rest];
  return fields.filter((field, k) => field !== "" || k === 1);
}

/** From the third field on, a `$` begins a comment, unless the field is a `known` name. */
export function withoutComment(fields: string[], known: NameTable): string[] {
  const comment = fields.findIndex((field, k) => k > 1 && field[0] === "$" && !known.has(field));
  return comment < 0 ? fields : fields.slice(0, comment);
}
