/** Reads MPS text, in free or fixed columns. `docs/files.md` lists the choices between dialects. */
import { show } from "../../base/error.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { NameTable } from "../name_table.ts";
import {
  type Aim,
  asLimit,
  checkLimits,
  type Group,
  LineError,
  parseNumber,
  readableName,
  type Row,
  SparseModel,
  type Terms,
} from "../sparse_model.ts";
import { Bounds } from "./bounds.ts";
import { fixedFields, freeFields } from "./fields.ts";

const ROW_SECTIONS = /^(ROWS|LAZYCONS|USERCUTS|DELAYEDROWS|MODELCUTS)$/;
/** The sections of a quadratic, each with the share of an entry that counts on the diagonal and off it. */
const QUADRATIC: Readonly<Record<string, readonly [number, number]>> = {
  QUADOBJ: [0.5, 1],
  QUADS: [0.5, 1],
  HESSIAN: [0.5, 1],
  QSECTION: [0.5, 1],
  QMATRIX: [0.5, 0.5],
  QCMATRIX: [1, 1],
  DMATRIX: [1, 1],
};
const OTHER_SECTIONS =
  /^(NAME|OBJSEN(SE?)?|OBJNAME|REFROW|COLUMNS|RHS|RANGES|BOUNDS|SOS|SETS|INDICATORS|CSECTION|ENDD?ATA)$/;
/** These take more words on their own line. */
const WITH_WORDS = /^(OBJSEN(SE?)?|OBJNAME|REFROW|QSECTION|QCMATRIX)$/;
const MARKER = /\s["']MARKER["']\s+["']?(\w*)|\sMARKER\s+["']?((?:INT|SOS)(?:ORG|END))["']?\s*$/i;

interface MpsRow extends Row {
  readonly type: string;
  readonly aim?: Omit<Aim, "terms">;
  side?: number;
  range?: number;
}

/** Text that fails in free columns is tried in fixed ones. If both fail, the one that got further says why. */
export function readMPS(text: string): SparseModel {
  const lines = text.split("\n");
  const faults: LineError[] = [];
  for (const isFixed of [false, true]) {
    try {
      return new MpsReader(isFixed).read(lines);
    } catch (error) {
      if (!(error instanceof LineError)) throw error;
      faults.push(error);
    }
  }
  throw faults[Number(faults[1].line > faults[0].line)];
}

class MpsReader {
  private readonly model = new SparseModel();
  private readonly rows: MpsRow[] = [];
  private readonly rowNames = new NameTable();
  /** Triples of a row, a column and a weight. They are dealt out at the end, which is faster than as they come. */
  private readonly entries: number[] = [];
  private readonly bounds = new Bounds(this.model);
  /** The first word of each of these sections, and for RHS, RANGES and BOUNDS the name of the set that counts. */
  private readonly chosen = new Map<string, [word: string, line: number]>();
  private readonly indicators: [column: number, line: number][] = [];
  private section = "";
  private line = 0;
  private isOver = false;
  private column = -1;
  private isInteger = false;
  private markedSet?: Group;
  private readonly marked: Group[] = [];
  private group?: Group;
  private quadratic?: { terms: Terms; entries: Map<number, number> };

  constructor(private readonly isFixed: boolean) {}

  read(lines: string[]): SparseModel {
    for (const text of lines) {
      this.line++;
      if (text[0] === "*") {
        // PuLP gives the sense in a comment only.
        if (!this.section && /^\*\s*SENSE\s*:\s*Max/i.test(text)) this.model.maximize = true;
        continue;
      }
      const words = freeFields(text);
      if (
        !words[0] || words[0] === "*" || this.takesHeading(text, words) || this.section === "ENDATA"
      ) continue;
      const marker = this.section === "COLUMNS" && words.length > 2 &&
        /^["'Mm]/.test(words.at(-2)!) && MARKER.exec(text);
      const fields = this.isFixed && !marker && !this.section.startsWith("OBJ")
        ? fixedFields(text)
        : words;
      if (!fields) throw this.fault("the line does not keep to the fixed columns");
      if (marker) this.readMarker((marker[1] ?? marker[2]).toUpperCase(), words);
      else this.readData(fields);
    }
    if (!this.isOver || this.section !== "ENDATA") {
      throw this.fault("the MPS text has no ENDATA line, so it may be cut short");
    }
    return this.finish();
  }

  private takesHeading(text: string, words: string[]): boolean {
    const isFlush = text[0] > " ";
    if (words.length > 1 && !isFlush && this.section) return false;
    const word = words[0].toUpperCase();
    const isKnown = ROW_SECTIONS.test(word) || OTHER_SECTIONS.test(word) ||
      Object.hasOwn(QUADRATIC, word);
    // A data line may start in the first column too, with a name such as RHS.
    const fits = words.length === 1 || word === "CSECTION" ||
      (WITH_WORDS.test(word) && words.length === 2) ||
      (word === "NAME" && (!this.rows.length || this.section === "ENDATA"));
    if (isFlush && words.join(" ").toUpperCase() === "OBJECT BOUND") this.enter("OBJECT BOUND", []);
    else if (isKnown && fits && (isFlush || !this.model.places.has(words[0]))) {
      this.enter(word.replace(/^OBJSEN.*/, "OBJSENSE").replace("DD", "D"), words.slice(1));
    } else if (
      isFlush && words.length === 1 && !/^(OBJ|REFROW|ENDATA|CSECTION|SOS|SETS)/.test(this.section)
    ) {
      throw this.fault(
        `the section ${show(words[0])} is not supported, and leaving it out would change the model`,
      );
    } else return false;
    return true;
  }

  private enter(section: string, words: string[]): void {
    this.endQuadratic();
    const isQuadratic = Object.hasOwn(QUADRATIC, section);
    // COIN-OR puts a quadratic objective after the end, as a second deck.
    if (this.isOver && !isQuadratic && section !== "NAME" && section !== "ENDATA") {
      throw this.fault(`the section ${section} comes after ENDATA`);
    }
    this.section = this.isOver && section === "NAME" ? "ENDATA" : section;
    this.isOver ||= section === "ENDATA";
    this.group = undefined;
    if (section === "QCMATRIX" && !words.length) {
      throw this.fault("QCMATRIX needs the name of a row");
    }
    if (isQuadratic) {
      this.quadratic = {
        terms: words.length ? this.rowOf(words[0]) : this.model.objective,
        entries: new Map(),
      };
    } else if (section === "CSECTION") {
      const kind = ({ QUAD: "cone", RQUAD: "rotated" } as const)[words.at(-1) as "QUAD"];
      if (words.length < 2 || typeof kind !== "string") {
        throw this.fault(
          `only cones of type QUAD and RQUAD are supported, not ${show(words.at(-1) ?? "")}`,
        );
      }
      this.model.groups.push(this.group = { name: words[0], kind, members: [] });
    } else if (words.length && section !== "NAME") this.readData(words);
  }

  private readData(fields: string[]): void {
    const { section, model } = this;
    if (section === "COLUMNS") this.readColumn(fields);
    else if (ROW_SECTIONS.test(section)) this.readRow(fields);
    else if (section === "RHS" || section === "RANGES") this.readSides(fields);
    else if (section === "BOUNDS") {
      const [type, set, name, value] = this.bounds.fieldsOf(fields, this.line);
      if (this.counts(set)) {
        this.bounds.apply(
          type,
          this.columnOf(name),
          value === undefined ? value : asLimit(this.numberOf(value)),
          this.line,
        );
      }
    } else if (this.quadratic) {
      const { entries } = this.quadratic;
      const first = this.columnOf(fields[0]);
      this.eachPair(fields, 1, model.places, (name, value) => {
        const key = first * model.columns.length + this.columnOf(name);
        entries.set(key, (entries.get(key) ?? 0) + this.weightOf(value));
      });
    } else if (section === "SOS" || section === "SETS") this.readSet(fields.filter(Boolean));
    else if (section === "INDICATORS") this.readIndicator(fields);
    else if (section === "CSECTION" && fields.length === 1) {
      this.group!.members.push({ column: this.columnOf(fields[0]), weight: 0 });
    } else if (section === "OBJSENSE") {
      if (!/^(MIN|MAX)(IMI[SZ]E|IMUM)?$/i.test(fields.join(" "))) {
        throw this.fault(`OBJSENSE must be MIN or MAX, not ${show(fields.join(" "))}`);
      }
      model.maximize = /^MAX/i.test(fields[0]);
    } else if ((section === "OBJNAME" || section === "REFROW") && !this.chosen.has(section)) {
      this.chosen.set(section, [fields.join(" ").trim(), this.line]);
    } else if (section !== "OBJECT BOUND" || !/^(LO|UP)$/.test(fields[0])) {
      throw this.fault(
        `expected ${
          section === "" || section === "NAME" ? "a section such as ROWS" : "the next section"
        }, but found ${show(fields.join(" "))}`,
      );
    }
  }

  private readRow(fields: string[]): void {
    const type = fields[0].toUpperCase();
    const name = fields[1];
    const more = fields[2];
    const [priority, weight, absolute, relative] = fields.slice(2).map(parseNumber);
    const isAim = type === "N" && fields.length === 6 && Number.isFinite(priority + weight) &&
      absolute >= 0 && relative >= 0 && absolute + relative < Infinity;
    if (!name || (more !== undefined && more[0] !== "$" && !isAim)) {
      throw this.fault(
        "a row has a type and a name, and no more, unless it is an objective with its priority, weight and two tolerances",
      );
    }
    // Xpress and Gurobi list some rows again, to say how to treat them.
    if (
      this.section !== "ROWS" && this.rowNames.has(name) &&
      (this.rowOf(name).type === type || /^[123]$/.test(type))
    ) return;
    if (!/^[NLGE]$/.test(type)) {
      throw this.fault(`a row's type is N, L, G or E, not ${show(fields[0])}`);
    }
    if (this.rowNames.has(name)) throw this.fault(`the row ${show(name)} is declared twice`);
    this.rowNames.add(readableName(name, this.line));
    this.rows.push({
      name,
      type,
      ...isAim && { aim: { priority, weight, absolute, relative } },
      constant: 0,
      linear: [],
      lower: -Infinity,
      upper: Infinity,
    });
  }

  private readColumn(fields: string[]): void {
    const { model, model: { columns } } = this;
    const [name] = fields;
    if (!name && this.column < 0) throw this.fault("the column has no name");
    if (name && name !== columns[this.column]?.name) {
      const isNew = !model.places.has(name);
      this.column = model.columnOf(name, this.line);
      columns[this.column].isInteger ||= this.isInteger;
      if (isNew) {
        this.markedSet?.members.push({
          column: this.column,
          weight: this.markedSet.members.length,
        });
      }
    }
    // Some writers declare a column that is in no row by its name alone.
    if (fields.length > 1) {
      this.eachPair(
        fields,
        1,
        this.rowNames,
        (row, value) => this.entries.push(this.placeOfRow(row), this.column, this.weightOf(value)),
      );
    }
  }

  private readMarker(marker: string, words: string[]): void {
    if (marker === "INTORG" || marker === "INTEND") this.isInteger = marker === "INTORG";
    else if (marker === "SOSEND") this.markedSet = undefined;
    else if (marker === "SOSORG") {
      this.model.groups.push(
        this.markedSet = {
          name: words.at(-3),
          kind: words.length > 3 && words[0] === "S2" ? "sos2" : "sos1",
          members: [],
        },
      );
      this.marked.push(this.markedSet);
    } else throw this.fault(`the marker ${show(marker)} is not supported`);
  }

  private readSides(fields: string[]): void {
    const comment = fields.findIndex((field, k) =>
      k > 1 && field[0] === "$" && !this.rowNames.has(field)
    );
    const hasSet = (comment < 0 ? fields.length : comment) % 2;
    const key = this.section === "RHS" ? "side" as const : "range" as const;
    const counts = this.counts(hasSet ? fields[0] : "");
    this.eachPair(fields, hasSet, this.rowNames, (name, text) => {
      const row = this.rowOf(name);
      const value = this.numberOf(text);
      if (!counts) return;
      if ((row[key] ?? value) !== value) {
        throw this.fault(`the row ${show(name)} has two values in ${this.section}`);
      }
      row[key] = value;
      [row.lower, row.upper] = limitsOf(row);
      checkLimits(row, this.line);
    });
  }

  /** A heading is `S1`, with a name or not. A member is a column and its weight, after the set's name or not. */
  private readSet(fields: string[]): void {
    const { model } = this;
    const isMember = model.places.has(fields[0]) &&
      (fields.length === 1 || !Number.isNaN(parseNumber(fields[1])));
    if (
      /^S[12]$/i.test(fields[0]) && !isMember &&
      !(fields.length === 3 && fields[0] === this.group?.name && model.places.has(fields[1]))
    ) {
      const name = fields[1] === "SOS" && fields.length > 2 ? fields[2] : fields[1];
      model.groups.push(
        this.group = { name, kind: fields[0][1] === "1" ? "sos1" : "sos2", members: [] },
      );
      return;
    }
    const own = fields.flatMap((field) =>
      model.places.has(field) ? field : field.split(/:(?=[^:]*$)/)
    ).filter(Boolean);
    const hasName = own.length === 3 || own.length === 5 ||
      (own.length === 2 && Number.isNaN(parseNumber(own[1])));
    const group = hasName && own[0] !== this.group?.name &&
        model.groups.findLast(({ name }) => name === own[0]) || this.group;
    if (!group) throw this.fault("a set starts with S1 or S2");
    for (let k = Number(hasName); k < own.length; k += 2) {
      group.members.push({
        column: this.columnOf(own[k]),
        weight: k + 1 < own.length ? this.weightOf(own[k + 1]) : group.members.length,
      });
    }
  }

  private readIndicator(fields: string[]): void {
    const [word, name, column, value] = fields;
    if (
      word.toUpperCase() !== "IF" || fields.length !== 4 || ![0, 1].includes(parseNumber(value))
    ) throw this.fault('an indicator is "IF row column 0" or "IF row column 1"');
    const row = this.rowOf(name);
    if (row.indicator || row.type === "N") {
      throw this.fault(`the row ${show(name)} ${row.indicator ? "has two indicators" : "is free"}`);
    }
    row.indicator = { column: this.columnOf(column), value: parseNumber(value), arrow: "->" };
    this.indicators.push([row.indicator.column, this.line]);
  }

  private endQuadratic(): void {
    if (!this.quadratic) return;
    const { terms, entries } = this.quadratic;
    const [diagonal, share] = QUADRATIC[this.section];
    const { length } = this.model.columns;
    for (const [key, value] of entries) {
      const i = Math.floor(key / length);
      const j = key % length;
      // Where one triangle is due, readers disagree on whether a mirrored entry counts again.
      if (i !== j && diagonal !== share && entries.has(j * length + i)) {
        throw this.fault(
          `${this.section}, which ends here, holds both entries of ${
            show(this.model.columns[i].name)
          } and ${show(this.model.columns[j].name)}. For a whole matrix, write QMATRIX`,
        );
      }
      (terms.quadratic ??= []).push(
        i,
        j,
        value * (i === j ? diagonal : share),
      );
    }
    this.quadratic = undefined;
  }

  private finish(): SparseModel {
    const { model, model: { objective } } = this;
    const [aim, reference] = ["OBJNAME", "REFROW"].map((section) => {
      const [name, line] = this.chosen.get(section) ?? [];
      this.line = line ?? this.line;
      return name === undefined ? name : this.rowOf(name);
    });
    const { rows, entries } = this;
    for (let k = 0; k < entries.length; k += 3) {
      rows[entries[k]].linear.push(entries[k + 1], entries[k + 2]);
    }
    const costs = aim ?? rows.find(({ type }) => type === "N");
    if (aim && aim.type !== "N") {
      throw new LineError(this.chosen.get("OBJNAME")![1], "OBJNAME must name a row of type N.");
    }
    if (!Number.isFinite(costs?.side ?? 0)) {
      throw this.fault("the objective's constant is infinite");
    }
    model.objective = {
      constant: 0 - (costs?.side ?? 0),
      linear: costs?.linear ?? [],
      quadratic: (objective.quadratic ?? []).concat(costs?.quadratic ?? []),
    };
    for (const row of rows) {
      if (!row.aim) continue;
      const terms = row === costs
        ? model.objective
        : { constant: 0 - (row.side ?? 0), linear: row.linear };
      model.aims.push({ ...row.aim, terms });
    }
    if (model.aims.length && !costs!.aim) {
      throw this.fault(`the objective ${show(costs!.name)} has no priority, though others have`);
    }
    for (const row of rows) [row.lower, row.upper] = limitsOf(row);
    model.rows = rows;
    const coefficients = new Map(
      reference?.linear.flatMap((j, k, list) => k % 2 ? [] : [[j, list[k + 1]]]),
    );
    for (const { members } of reference ? this.marked : []) {
      members.forEach(({ column }, k) =>
        members[k] = { column, weight: coefficients.get(column) ?? 0 }
      );
    }
    if (model.groups.some(({ kind, members }) => kind === "rotated" && members.length < 2)) {
      throw this.fault("a cone of type RQUAD has fewer than two members");
    }
    this.bounds.finish();
    for (const [j, line] of this.indicators) model.checkIndicator(j, line);
    return model;
  }

  /** Of several sets of right sides, ranges or bounds, only the first counts. */
  private counts(set: string): boolean {
    if (!this.chosen.has(this.section)) this.chosen.set(this.section, [set, this.line]);
    const [first] = this.chosen.get(this.section)!;
    return !set || !first || set === first;
  }

  /** Visits the pairs of a name and a number, up to any comment. */
  private eachPair(
    fields: string[],
    from: number,
    known: NameTable,
    visit: (name: string, value: string) => void,
  ): void {
    if (fields.length <= from) throw this.fault("a name and a number are missing");
    for (
      let k = from;
      k < fields.length && (fields[k][0] !== "$" || known.has(fields[k]));
      k += 2
    ) {
      if (k + 1 === fields.length) throw this.fault(`${show(fields[k])} has no number after it`);
      visit(fields[k], fields[k + 1]);
    }
  }

  private placeOfRow(name: string): number {
    const place = this.rowNames.get(name);
    if (place === undefined) throw this.fault(`the row ${show(name)} is not in ROWS`);
    return place;
  }

  private rowOf(name: string): MpsRow {
    return this.rows[this.placeOfRow(name)];
  }

  private columnOf(name: string): number {
    const column = this.model.places.get(name);
    if (column === undefined) throw this.fault(`the column ${show(name)} is not in COLUMNS`);
    return column;
  }

  private numberOf(text: string): number {
    const value = parseNumber(text);
    if (Number.isNaN(value)) throw this.fault(`${show(text)} is not a number`);
    return value;
  }

  private weightOf(text: string): number {
    const value = this.numberOf(text);
    if (!Number.isFinite(value)) throw this.fault(`the weight ${show(text)} is not finite`);
    return value;
  }

  private fault(cause: string): LineError {
    return new LineError(this.line, `${cause}.`);
  }
}

function limitsOf({ type, side = 0, range }: MpsRow): Interval {
  const limit = asLimit(side);
  if (type === "N") return [-Infinity, Infinity];
  const width = range === undefined ? type === "E" ? 0 : Infinity : asLimit(Math.abs(range));
  const isAbove = type === "G" || (type === "E" && !(range! < 0));
  const far = width === Infinity ? (isAbove ? width : -width) : limit + (isAbove ? width : -width);
  return isAbove ? [limit, far] : [far, limit];
}
