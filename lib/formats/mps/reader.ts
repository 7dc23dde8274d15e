/**
 * Reads MPS text, in free or fixed format, into a `SparseModel`. This file recognises the section
 * headings, reads COLUMNS and the short sections, and hands the other records to the files beside
 * it. `docs/files.md` lists the choices between dialects.
 */
import { show } from "../../base/error.ts";
import { LineError, parseNumber, type SparseModel } from "../sparse_model.ts";
import { BoundsReader } from "./bounds.ts";
import { MpsContext, type MpsRow } from "./context.ts";
import { fixedFields, freeFields } from "./fields.ts";
import { isQuadraticSection, QuadraticSection } from "./quadratic.ts";
import { readRhsOrRanges, readRow, setObjectives } from "./rows.ts";
import { SetReader } from "./sets.ts";

/** The sections that declare rows. Lazy constraints and user cuts are read as ordinary rows. */
const ROW_SECTIONS = /^(ROWS|LAZYCONS|USERCUTS|DELAYEDROWS|MODELCUTS)$/;
/** The sections that neither declare rows nor give a quadratic. */
const OTHER_SECTIONS =
  /^(NAME|OBJSEN(SE?)?|OBJNAME|REFROW|COLUMNS|RHS|RANGES|BOUNDS|SOS|SETS|INDICATORS|CSECTION|ENDD?ATA)$/;
/** The headings that may have one more word on their line. */
const TAKES_ARGUMENT = /^(OBJSEN(SE?)?|OBJNAME|REFROW|QSECTION|QCMATRIX)$/;
/** The sections in which an unindented single word is data, and not an unknown heading. */
const HAS_SINGLE_WORD_RECORDS = /^(OBJ|REFROW|ENDATA|CSECTION|SOS|SETS)/;
/** A marker record in COLUMNS. One of the two groups captures its type, such as INTORG. */
const MARKER = /\s["']MARKER["']\s+["']?(\w*)|\sMARKER\s+["']?((?:INT|SOS)(?:ORG|END))["']?\s*$/i;

/**
 * Tries the free format, and then the fixed one. If both fail, it throws the error of the attempt
 * that got further.
 */
export function readMPS(text: string): SparseModel {
  const lines = text.split("\n");
  let furthest: LineError | undefined;
  for (const isFixed of [false, true]) {
    try {
      return new MpsReader(isFixed).read(lines);
    } catch (error) {
      if (!(error instanceof LineError)) throw error;
      if (!furthest || error.line > furthest.line) furthest = error;
    }
  }
  throw furthest;
}

/** One attempt at a file, in one of the two formats. */
class MpsReader {
  private readonly context = new MpsContext();
  private readonly bounds = new BoundsReader(this.context);
  private readonly sets = new SetReader(this.context);
  /** Set while the current section is a quadratic one. */
  private quadratic?: QuadraticSection;
  /**
   * The matrix, as flat triples of a row, a column and a coefficient. Distributing them to the rows
   * at the end is faster than doing so as they come.
   */
  private readonly entries: number[] = [];
  /** The rows that OBJNAME and REFROW name, by section. They may be declared only later. */
  private readonly rowReferences = new Map<string, { name: string; line: number }>();
  /** The current heading, in capitals. It is empty before the first. */
  private section = "";
  private hasSeenEndata = false;
  /** The column of the last COLUMNS record, or -1 before the first. */
  private column = -1;
  /** Whether COLUMNS is between an INTORG and an INTEND marker. */
  private isInteger = false;

  constructor(private readonly isFixed: boolean) {}

  read(lines: string[]): SparseModel {
    for (const text of lines) {
      this.context.line++;
      this.readLine(text);
    }
    if (this.section !== "ENDATA") {
      throw this.context.error("the MPS text has no ENDATA line, so it may be cut short");
    }
    return this.finish();
  }

  private readLine(text: string): void {
    const { context, section } = this;
    if (text[0] === "*") {
      // The line is a comment, but PuLP gives the objective sense nowhere else.
      if (!section && /^\*\s*SENSE\s*:\s*Max/i.test(text)) context.model.maximize = true;
      return;
    }
    const words = freeFields(text);
    if (!words[0] || words[0] === "*" || this.tryHeading(text, words) || section === "ENDATA") {
      return;
    }
    // Testing one character first spares most records the full pattern.
    const marker = section === "COLUMNS" && words.length > 2 && /^["'Mm]/.test(words.at(-2)!) &&
      MARKER.exec(text);
    if (marker) return this.readMarker((marker[1] ?? marker[2]).toUpperCase(), words);
    const fields = this.isFixed && !section.startsWith("OBJ") ? fixedFields(text) : words;
    if (!fields) throw context.error("the line does not keep to the fixed columns");
    this.readRecord(fields);
  }

  /** Enters the section if the line is a heading, and returns whether it is. */
  private tryHeading(text: string, words: string[]): boolean {
    const { context, section } = this;
    const isUnindented = text[0] > " ";
    if (words.length > 1 && !isUnindented && section) return false;
    if (isUnindented && words.join(" ").toUpperCase() === "OBJECT BOUND") {
      this.enter("OBJECT BOUND", []);
      return true;
    }
    const word = words[0].toUpperCase();
    const isKnown = ROW_SECTIONS.test(word) || OTHER_SECTIONS.test(word) ||
      isQuadraticSection(word);
    // A record may be unindented too, and start with a name such as RHS.
    const hasHeadingLength = words.length === 1 || word === "CSECTION" ||
      (TAKES_ARGUMENT.test(word) && words.length === 2) ||
      (word === "NAME" && (!context.rows.length || section === "ENDATA"));
    if (isKnown && hasHeadingLength && (isUnindented || !context.model.columnNames.has(words[0]))) {
      this.enter(
        word.replace(/^OBJSEN.*/, "OBJSENSE").replace("ENDDATA", "ENDATA"),
        words.slice(1),
      );
      return true;
    }
    if (isUnindented && words.length === 1 && !HAS_SINGLE_WORD_RECORDS.test(section)) {
      throw context.error(
        `the section ${show(words[0])} is not supported, and leaving it out would change the model`,
      );
    }
    return false;
  }

  /** Ends the current section and starts the next. `words` is the rest of the heading's line. */
  private enter(section: string, words: string[]): void {
    const { context } = this;
    this.quadratic?.finish();
    this.quadratic = undefined;
    this.sets.endSection();
    const isQuadratic = isQuadraticSection(section);
    // COIN-OR puts a quadratic objective after ENDATA, as a second file with its own NAME.
    if (this.hasSeenEndata && !isQuadratic && section !== "NAME" && section !== "ENDATA") {
      throw context.error(`the section ${section} comes after ENDATA`);
    }
    this.section = this.hasSeenEndata && section === "NAME" ? "ENDATA" : section;
    this.hasSeenEndata ||= section === "ENDATA";
    if (section === "QCMATRIX" && !words.length) {
      throw context.error("QCMATRIX needs the name of a row");
    }
    if (isQuadratic) {
      const target = words.length ? context.rowOf(words[0]) : context.model.objective;
      this.quadratic = new QuadraticSection(context, section, target);
    } else if (section === "CSECTION") this.sets.beginCone(words);
    else if (words.length && section !== "NAME") this.readRecord(words);
  }

  private readRecord(fields: string[]): void {
    const { context, section } = this;
    if (section === "COLUMNS") return this.readColumn(fields);
    if (ROW_SECTIONS.test(section)) return readRow(context, section, fields);
    if (section === "RHS" || section === "RANGES") return readRhsOrRanges(context, section, fields);
    if (section === "BOUNDS") return this.bounds.read(fields);
    if (this.quadratic) return this.quadratic.read(fields);
    if (section === "SOS" || section === "SETS") return this.sets.readSos(fields.filter(Boolean));
    if (section === "INDICATORS") return this.readIndicator(fields);
    if (section === "CSECTION" && fields.length === 1) return this.sets.addToCone(fields[0]);
    // A known bound on the objective does not change the model.
    if (section === "OBJECT BOUND" && /^(LO|UP)$/.test(fields[0])) return;
    const text = fields.join(" ");
    if (section === "OBJSENSE") {
      if (!/^(MIN|MAX)(IMI[SZ]E|IMUM)?$/i.test(text)) {
        throw context.error(`OBJSENSE must be MIN or MAX, not ${show(text)}`);
      }
      context.model.maximize = /^MAX/i.test(text);
    } else if (
      (section === "OBJNAME" || section === "REFROW") && !this.rowReferences.has(section)
    ) {
      this.rowReferences.set(section, { name: text.trim(), line: context.line });
    } else {
      const expected = !section || section === "NAME"
        ? "a section such as ROWS"
        : "the next section";
      throw context.error(`expected ${expected}, but found ${show(text)}`);
    }
  }

  /**
   * Reads a column, then pairs of a row and a coefficient. A blank name repeats the last column.
   */
  private readColumn(fields: string[]): void {
    const { context } = this;
    const { model } = context;
    const name = fields[0];
    if (!name && this.column < 0) throw context.error("the column has no name");
    if (name && name !== model.columns[this.column]?.name) {
      const earlierCount = model.columns.length;
      this.column = model.columnOf(name, context.line);
      model.columns[this.column].isInteger ||= this.isInteger;
      if (this.column === earlierCount) this.sets.noteColumn(this.column);
    }
    // Some writers declare a column that is in no row by its name alone.
    if (fields.length === 1) return;
    context.eachPair(fields, 1, context.rowNames, (row, value) => {
      this.entries.push(context.rowIndexOf(row), this.column, context.finiteOf(value));
    });
  }

  private readMarker(marker: string, words: string[]): void {
    if (marker === "INTORG" || marker === "INTEND") this.isInteger = marker === "INTORG";
    else if (marker === "SOSORG") this.sets.beginMarked(words);
    else if (marker === "SOSEND") this.sets.endMarked();
    else throw this.context.error(`the marker ${show(marker)} is not supported`);
  }

  private readIndicator(fields: string[]): void {
    const { context } = this;
    const [keyword, rowName, columnName, valueText = ""] = fields;
    const value = parseNumber(valueText);
    if (keyword.toUpperCase() !== "IF" || fields.length !== 4 || (value !== 0 && value !== 1)) {
      throw context.error('an indicator is "IF row column 0" or "IF row column 1"');
    }
    const row = context.rowOf(rowName);
    if (row.indicator) throw context.error(`the row ${show(rowName)} has two indicators`);
    if (row.type === "N") throw context.error(`the row ${show(rowName)} is free`);
    const column = context.columnOf(columnName);
    row.indicator = { column, value, arrow: "->", line: context.line };
  }

  private finish(): SparseModel {
    const { context, entries } = this;
    const { model, rows } = context;
    for (let k = 0; k < entries.length; k += 3) {
      rows[entries[k]].linear.push(entries[k + 1], entries[k + 2]);
    }
    model.rows = rows;
    const objective = this.rowNamedBy("OBJNAME");
    if (objective && objective.type !== "N") {
      throw context.error("OBJNAME must name a row of type N");
    }
    const reference = this.rowNamedBy("REFROW");
    setObjectives(context, objective);
    this.sets.finish(reference);
    this.bounds.finish();
    model.checkIndicators();
    return model;
  }

  /** The row that a section names, if the file has that section. Errors then point to its line. */
  private rowNamedBy(section: "OBJNAME" | "REFROW"): MpsRow | undefined {
    const reference = this.rowReferences.get(section);
    if (!reference) return undefined;
    this.context.line = reference.line;
    return this.context.rowOf(reference.name);
  }
}
