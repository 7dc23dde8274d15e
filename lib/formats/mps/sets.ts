/**
 * The sets of columns in an MPS file. Special ordered sets (Beale and Tomlin, 1970) come from an
 * SOS or SETS section, or from a pair of markers in COLUMNS. Each CSECTION is a second-order cone.
 */
import { show } from "../../base/error.ts";
import { type ColumnSet, linearPairs, parseNumber, type Row } from "../sparse_model.ts";
import type { MpsContext } from "./context.ts";

/** Adds the sets to the context's model as they are read. */
export class SetReader {
  /** The set that the records of the current section add to. */
  private current?: ColumnSet;
  /** The sets that markers declared. */
  private readonly marked: ColumnSet[] = [];
  /** Whether COLUMNS is between an SOSORG and an SOSEND marker. */
  private isMarking = false;

  constructor(private readonly context: MpsContext) {}

  endSection(): void {
    this.current = undefined;
  }

  /** Reads an SOSORG marker: `[S1 | S2] name 'MARKER' 'SOSORG'`. */
  beginMarked(words: string[]): void {
    const kind = words.length > 3 && words[0] === "S2" ? "sos2" : "sos1";
    this.marked.push(this.addSet(words.at(-3), kind));
    this.isMarking = true;
  }

  endMarked(): void {
    this.isMarking = false;
  }

  /** Adds a newly declared column to the marked set, if one is open. */
  noteColumn(column: number): void {
    if (!this.isMarking) return;
    const { members } = this.marked.at(-1)!;
    members.push({ column, weight: members.length });
  }

  /** Reads the words after the heading CSECTION: a name first, and the cone's type last. */
  beginCone(words: string[]): void {
    const type = words.at(-1) ?? "";
    if (words.length < 2 || (type !== "QUAD" && type !== "RQUAD")) {
      throw this.context.error(
        `only cones of type QUAD and RQUAD are supported, not ${show(type)}`,
      );
    }
    this.current = this.addSet(words[0], type === "QUAD" ? "cone" : "rotated");
  }

  addToCone(name: string): void {
    this.current!.members.push({ column: this.context.columnOf(name), weight: 0 });
  }

  /**
   * Reads a record of an SOS section. It either starts a set, with `S1` or `S2` and an optional
   * name, or lists members. A column or a set may itself be named `S1`.
   */
  readSos(fields: string[]): void {
    const { columnNames } = this.context.model;
    const startsWithColumn = columnNames.has(fields[0]) &&
      (fields.length === 1 || !Number.isNaN(parseNumber(fields[1])));
    const startsWithSetName = fields.length === 3 && fields[0] === this.current?.name &&
      columnNames.has(fields[1]);
    if (!/^S[12]$/i.test(fields[0]) || startsWithColumn || startsWithSetName) {
      return this.readMembers(fields);
    }
    const name = fields[1] === "SOS" && fields.length > 2 ? fields[2] : fields[1];
    this.current = this.addSet(name, fields[0][1] === "1" ? "sos1" : "sos2");
  }

  /** The coefficients of `reference`, the row that REFROW names, are the marked sets' weights. */
  finish(reference?: Row): void {
    if (reference) {
      const weights = new Map(linearPairs(reference.linear));
      for (const { members } of this.marked) {
        for (const member of members) member.weight = weights.get(member.column) ?? 0;
      }
    }
    const { sets } = this.context.model;
    if (sets.some(({ kind, members }) => kind === "rotated" && members.length < 2)) {
      throw this.context.error("a cone of type RQUAD has fewer than two members");
    }
  }

  /**
   * Reads an optional set name, then `column weight` or `column:weight`. A weight may be missing.
   */
  private readMembers(fields: string[]): void {
    const { context } = this;
    const { columnNames, sets } = context.model;
    const words = fields
      .flatMap((field) => columnNames.has(field) ? field : field.split(/:(?=[^:]*$)/))
      .filter(Boolean);
    const hasName = words.length === 3 || words.length === 5 ||
      (words.length === 2 && Number.isNaN(parseNumber(words[1])));
    let set = this.current;
    if (hasName && words[0] !== set?.name) {
      set = sets.findLast(({ name }) => name === words[0]) ?? set;
    }
    if (!set) throw context.error("a set starts with S1 or S2");
    for (let k = Number(hasName); k < words.length; k += 2) {
      set.members.push({
        column: context.columnOf(words[k]),
        weight: k + 1 < words.length
          ? context.finiteOf(words[k + 1], "weight")
          : set.members.length,
      });
    }
  }

  private addSet(name: string | undefined, kind: ColumnSet["kind"]): ColumnSet {
    const set: ColumnSet = { name, kind, members: [] };
    this.context.model.sets.push(set);
    return set;
  }
}
