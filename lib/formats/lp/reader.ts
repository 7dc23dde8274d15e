/**
 * Reads CPLEX LP text into a `SparseModel`, by recursive descent with backtracking.
 *
 * The format has no reserved words, so a variable may be named like a heading (`bin`, `end`, `st`).
 * Much of this file tells the two apart, by what follows the word and how it is indented. Where
 * that fails the text is refused, and never guessed at. `docs/files.md` lists the choices between
 * dialects.
 */
import { show } from "../../base/error.ts";
import {
  checkBounds,
  type Column,
  type ColumnSet,
  linearPairs,
  LineError,
  type Row,
  SparseModel,
  type Terms,
  type WeightedObjective,
} from "../sparse_model.ts";
import { HEADING, type Section, sectionOf } from "./headings.ts";
import { undoWorkarounds } from "./compatibility.ts";
import { Scanner } from "./scanner.ts";

/** The type of a special ordered set, as in `S1::`. */
const SET_TYPE = /S[12](?=\s*::)/iy;
/** The start of a special ordered set, with its optional name. */
const NEXT_SET = /(?:[^\s:]+[ \t]*:\s*)?S[12]\s*::/iy;
/** Each comparison with its sides swapped. */
const MIRRORED: Readonly<Record<string, string>> = { "<": ">", ">": "<", "=": "=" };
/** Headings of other dialects, which in a list of columns would pass for variables. */
const FOREIGN_HEADING =
  /^(ints?|sec|sin|free|sos[12]|partial|semi\w+|s\.[ci]\.|p\.i\.|lazy|user|real|continuous|priorit(y|ies))$/i;
/** A cheap test for a row that may start with its bound, as `3 <= x + y` does. Most fail it. */
const LEADING_LIMIT = /[-+\s]*(?:inf|[\d.][-+\d.e/]*\s*[<>=])/iy;
const FREE = /free(?!\S)/iy;
/** The arrow of an indicator constraint. */
const ARROW = /<?->|<-/y;
/** What may follow a name at the start of a row or a bound, and never follows a heading. */
const AFTER_NAME = /[ \t]*(?:[:<>=*^]|free[ \t]*(?:\n|$))/iy;
const SIGN_NEXT = /[ \t]*[-+]/y;
/** The attributes of one of several objectives, each with its field of `WeightedObjective`. */
const OBJECTIVE_ATTRIBUTES = {
  priority: "priority",
  weight: "weight",
  abstol: "absolute",
  reltol: "relative",
} as const;
const OBJECTIVE_ATTRIBUTE = /(?:priority|weight|abstol|reltol)(?=\s*=)/iy;
/** A sign or a comparison, on this line or a later one. */
const ROW_GOES_ON = /\s*[-+<>=]/y;

/** Whether a section is a plain list of columns. */
function isList(section?: Section): boolean {
  return section === "general" || section === "binary" || section === "semi";
}

function isObjective(section?: Section): boolean {
  return section === "minimize" || section === "maximize";
}

/** Throws a `LineError` for text that is malformed or ambiguous. */
export function readLP(text: string): SparseModel {
  const reader = new LpReader(new Scanner(text));
  reader.read();
  return undoWorkarounds(reader.model, text);
}

class LpReader {
  readonly model = new SparseModel();
  private section?: Section;
  /** The current section's heading, as the text spells it. */
  private headingText = "";
  /** The number of blanks before the current section's heading. */
  private headingIndent = 0;
  /** The names read so far in the current list of columns. */
  private readonly listed = new Set<string>();
  /** The column of the last bound read, if that was only an upper bound. */
  private lastUpperBounded?: Column;
  /** The binary columns. They are clipped to [0, 1] at the end, as Bounds may come after them. */
  private readonly binaries: { name: string; line: number }[] = [];

  constructor(private readonly scanner: Scanner) {}

  read(): void {
    const { scanner, model } = this;
    while (this.section !== "end") {
      if (scanner.isAtEnd) {
        throw new LineError(scanner.line, 'the LP text has no "End" line, so it may be cut short.');
      }
      const heading = this.peekHeading();
      if (heading) this.enter(heading);
      else this.readItem();
    }
    if (!scanner.isAtEnd) throw scanner.error("there is more after End");
    for (const { name, line } of this.binaries) {
      const column = model.columns[model.columnOf(name, line)];
      column.isInteger = true;
      column.lower = Math.max(column.lower, 0);
      column.upper = Math.min(column.upper, 1);
    }
    model.checkIndicators();
  }

  /** Reads one row, bound, set or listed column, as the current section requires. */
  private readItem(): void {
    const { scanner, section } = this;
    if (section === "rows") return this.readRow();
    if (section === "bounds") return this.readBound();
    if (section === "sos") return this.readSet();
    if (isList(section)) return this.readListed();
    if (section) throw scanner.expected("a sign or the next section");
    throw scanner.error(
      "expected Minimize or Maximize, by itself or before a space. This is CPLEX's LP format, not lp_solve's",
    );
  }

  /** The heading that comes next, without consuming it. It is "" if the next word is a name. */
  private peekHeading(): string {
    const word = this.scanner.peek(HEADING);
    return word && this.section && this.isUsedAsName(word) ? "" : word;
  }

  /** Whether the next word, which is spelt like a heading, names a variable or a row here. */
  private isUsedAsName(word: string): boolean {
    const { scanner, section } = this;
    const isFollowedBy = (pattern: RegExp): boolean => {
      pattern.lastIndex = scanner.at + word.length;
      return pattern.test(scanner.text);
    };
    if (isObjective(section)) return scanner.isLineStart && isFollowedBy(/[ \t]*:/y);
    if (/\s/.test(word)) return false;
    if (isFollowedBy(AFTER_NAME)) return true;
    const isVariable = this.model.columnNames.has(word);
    if (section === "rows") {
      // "Bounds" may have a negative lower bound after it on its line.
      if (isFollowedBy(SIGN_NEXT) && (isVariable || sectionOf(word) !== "bounds")) return true;
      return isVariable && this.isIndented && isFollowedBy(ROW_GOES_ON);
    }
    return isList(section) && isVariable && !this.listed.has(word) && this.isListedVariable(word);
  }

  /** In a list of columns, only the layout tells a known variable from the heading of that name. */
  private isListedVariable(word: string): boolean {
    const { scanner } = this;
    const rewind = scanner.mark();
    scanner.skip(word);
    const endsText = scanner.isAtEnd;
    const nextIndent = scanner.isLineStart ? this.indent : 0;
    rewind();
    if (endsText || (scanner.isLineStart && nextIndent > this.indent)) return false;
    // Writers indent their names, or else give their headings capitals.
    if (this.isIndented || /[A-Z]/.test(word) !== /[A-Z]/.test(this.headingText)) return true;
    throw scanner.error(
      `${
        show(word)
      } is both a variable and a heading. Indent it if it is the variable, or else spell the heading another way`,
    );
  }

  /** Whether the next word stands further in than the heading of its section. */
  private get isIndented(): boolean {
    return !this.scanner.isLineStart || this.indent > this.headingIndent;
  }

  /** The number of blanks just before the next token. */
  private get indent(): number {
    const { text, at } = this.scanner;
    let start = at;
    while (text[start - 1] === " " || text[start - 1] === "\t") start--;
    return at - start;
  }

  /** Consumes a heading. After Minimize or Maximize, it reads the objective too. */
  private enter(heading: string): void {
    const { scanner, model } = this;
    const section = sectionOf(heading);
    if (section === "refused") {
      throw scanner.error(
        `the section ${show(heading)} is not supported, and leaving it out would change the model`,
      );
    }
    if (isObjective(section) && this.section) {
      throw scanner.error("a model has one objective, which comes first");
    }
    this.section = section;
    this.headingText = heading;
    this.headingIndent = this.indent;
    this.listed.clear();
    scanner.skip(heading);
    if (!isObjective(section)) return;
    model.maximize = section === "maximize";
    if (scanner.take(/multi-objectives?(?!\S)/iy)) return this.readObjectives();
    if (!/\s/.test(scanner.peek(HEADING))) scanner.label();
    this.readTerms(model.objective);
  }

  /** Reads several objectives. Each has a name, then any of its attributes, and then its terms. */
  private readObjectives(): void {
    const { scanner, model } = this;
    if (!scanner.isAtLabel) throw scanner.expected("the name of an objective, and a colon");
    while (scanner.isAtLabel && !this.peekHeading()) {
      const objective: WeightedObjective = {
        terms: { constant: 0, linear: [] },
        priority: 0,
        weight: 1,
        absolute: 0,
        relative: 0,
      };
      scanner.label();
      while (scanner.isAt(OBJECTIVE_ATTRIBUTE)) {
        const word = scanner.take(OBJECTIVE_ATTRIBUTE);
        const value = scanner.skip("=") ? scanner.limit() : NaN;
        const isTolerance = /tol/i.test(word);
        if (!Number.isFinite(value) || (isTolerance && value < 0)) {
          throw scanner.error(
            `${word} must be a finite number${isTolerance ? " from 0 up" : ""}`,
            true,
          );
        }
        objective[OBJECTIVE_ATTRIBUTES[word.toLowerCase() as keyof typeof OBJECTIVE_ATTRIBUTES]] =
          value;
      }
      this.readTerms(objective.terms);
      model.objectives.push(objective);
    }
  }

  /** Reads a sum, which may be empty, up to the first term that has no sign before it. */
  private readTerms(terms: Terms): void {
    const { scanner, model } = this;
    for (let isFirst = true;; isFirst = false) {
      const sign = scanner.sign();
      if (!sign && !isFirst) return;
      const factor = this.factor();
      const coefficient = (sign || 1) * (factor ?? 1);
      const hasStar = factor !== undefined && scanner.skip("*");
      // A bare sign or a `*` needs a variable after it. Elsewhere the sum may end here.
      const mayBeHeading = !hasStar &&
        (factor === undefined ? !sign : scanner.isLineStart || this.section !== "rows");
      if (scanner.skip("[")) {
        terms.quadratic ??= [];
        this.readBracket(terms.quadratic, coefficient);
        continue;
      }
      const { line } = scanner;
      const name = mayBeHeading && this.endsSum() ? "" : scanner.name();
      if (name) terms.linear.push(model.columnOf(name, line), coefficient);
      else if (factor !== undefined && !hasStar) terms.constant += coefficient;
      else if (sign || hasStar) throw scanner.expected("a number or a variable");
      else return;
    }
  }

  /**
   * Whether the next word, which stands where a variable could, is a heading or a row's label
   * instead.
   */
  private endsSum(): boolean {
    const { scanner, section } = this;
    const heading = scanner.peek(HEADING);
    if (!heading) return scanner.isLineStart && scanner.isAtLabel;
    if (section === "rows") return this.peekHeading() !== "";
    // The sum is an objective. A heading in the middle of a line has its first row after it.
    const rewind = scanner.mark();
    const wasLineStart = scanner.isLineStart;
    const wasIndented = this.isIndented;
    scanner.skip(heading);
    const isBeforeSign = !scanner.isLineStart && scanner.isAt(/[-+]/y);
    const nextHeading = this.peekHeading();
    const isBeforeRows = nextHeading !== "" && sectionOf(nextHeading) === "rows";
    const isLastTerm = scanner.isLineStart && (!wasLineStart || (wasIndented && isBeforeRows));
    rewind();
    return /\s/.test(heading) || (!isBeforeSign && !isLastTerm && !isObjective(sectionOf(heading)));
  }

  /** Consumes an unsigned coefficient, if one comes next. */
  private factor(): number | undefined {
    const factor = this.scanner.number();
    if (factor === Infinity) {
      throw this.scanner.error("a coefficient is too large for a number", true);
    }
    return Number.isNaN(factor) ? undefined : factor;
  }

  /**
   * Reads the rest of `[ a x^2 + b x * y ] / 2`, and appends its terms, times `scale`, to
   * `products` as triples.
   */
  private readBracket(products: number[], scale: number): void {
    const { scanner } = this;
    const first = products.length;
    while (!scanner.skip("]")) {
      const sign = scanner.sign();
      if (!sign && products.length > first) throw scanner.expected('a sign or "]"');
      const factor = this.factor();
      if (factor !== undefined) scanner.skip("*");
      const left = this.variable();
      const isSquare = scanner.skip("^");
      if (isSquare ? !scanner.take(/2(?:\.0*)?(?![\d.])/y) : !scanner.skip("*")) {
        throw scanner.expected('"^ 2" or "* variable"');
      }
      products.push(left, isSquare ? left : this.variable(), (sign || 1) * (factor ?? 1));
    }
    const divisor = scanner.skip("/") ? this.factor() : 1;
    if (!divisor) throw scanner.error('expected 2 after "] /"', true);
    for (let k = first + 2; k < products.length; k += 3) products[k] *= scale / divisor;
  }

  /** Consumes a variable's name, and returns its column. */
  private variable(): number {
    const { scanner } = this;
    const { line } = scanner;
    const name = scanner.name();
    if (!name) throw scanner.expected("a variable");
    return this.model.columnOf(name, line);
  }

  /** Reads a row, or an indicator constraint such as `b = 1 -> x + y <= 3`. */
  private readRow(): void {
    const { scanner, model } = this;
    const { line } = scanner;
    let row = this.readComparison(scanner.label());
    const arrow = row && scanner.take(ARROW) as "->" | "";
    if (row && arrow) {
      const { linear, lower, upper } = row;
      const [column, coefficient] = linear;
      if (
        linear.length !== 2 || coefficient !== 1 || row.constant || row.quadratic ||
        lower !== upper ||
        (lower !== 0 && lower !== 1)
      ) {
        throw new LineError(
          line,
          `an indicator starts with "variable = 0" or "variable = 1", before ${arrow}.`,
        );
      }
      row = this.readComparison(row.name);
      if (!row) throw new LineError(line, "an indicator cannot apply to a set.");
      row.indicator = { column, value: lower, arrow, line };
    }
    if (row) model.rows.push(row);
    if (!scanner.isLineStart && !scanner.isAtEnd && !scanner.isAtLabel && !this.peekHeading()) {
      throw scanner.error("a row ends with one number. Move all else to its left side");
    }
  }

  /**
   * Reads a sum with one or two bounds. If it turns out to be a special ordered set, which Xpress
   * writes as `1 x + 2 y = S1`, this adds the set and returns undefined.
   */
  private readComparison(name?: string): Row | undefined {
    const { scanner, model } = this;
    const { line } = scanner;
    const row: Row = { name, constant: 0, linear: [], lower: -Infinity, upper: Infinity };
    const before = this.leadingLimit();
    this.readTerms(row);
    const comparison = scanner.comparison();
    if (before) limitBy(row, MIRRORED[before.comparison], before.limit);
    if (before && comparison && (comparison !== before.comparison || comparison === "=")) {
      throw scanner.error("the two sides of a range must have the same direction", true);
    }
    if (before && comparison && !name && scanner.line > line) {
      throw new LineError(
        line,
        "a range over several lines needs a name, to tell it from two rows.",
      );
    }
    if (!comparison && !before) throw scanner.expected("a sign or a comparison");
    const type = comparison === "=" && scanner.take(/S[12](?!\S)/y);
    if (type) {
      const members = linearPairs(row.linear).map(([column, weight]) => ({ column, weight }));
      model.sets.push({ name, kind: type === "S1" ? "sos1" : "sos2", members });
      return undefined;
    }
    if (comparison) limitBy(row, comparison, this.limit());
    checkBounds(row, line);
    return row;
  }

  /**
   * Consumes the `3 <=` of `3 <= x + y`, if the row starts so. In `0 <= 3`, with nothing more on
   * the line, the 0 is an empty sum instead.
   */
  private leadingLimit(): { limit: number; comparison: string } | undefined {
    const { scanner } = this;
    if (!scanner.isAt(LEADING_LIMIT)) return undefined;
    const rewindToStart = scanner.mark();
    const limit = this.limitOnLeft();
    const comparison = Number.isNaN(limit) ? "" : scanner.comparison();
    const rewindToSum = scanner.mark();
    const isEmptySum = comparison && !Number.isNaN(scanner.limit()) &&
      (scanner.isLineStart || scanner.isAtEnd || scanner.isAtLabel);
    if (!comparison || isEmptySum) {
      rewindToStart();
      return undefined;
    }
    rewindToSum();
    return { limit, comparison };
  }

  /** Like `Scanner.limit`, but a known variable that is named `inf` or `infinity` is no limit. */
  private limitOnLeft(): number {
    const { scanner, model } = this;
    return model.columnNames.has(scanner.peek(/inf(?:inity)?/iy)) ? NaN : scanner.limit();
  }

  private limit(): number {
    const limit = this.scanner.limit();
    if (Number.isNaN(limit)) throw this.scanner.expected("a number on the right side");
    return limit;
  }

  /** Reads `l <= x <= u`, either half of that, `x = v` or `x free`. */
  private readBound(): void {
    const { scanner } = this;
    const { line } = scanner;
    const limit = this.limitOnLeft();
    const before = Number.isNaN(limit) ? "" : scanner.comparison();
    if (!before && !Number.isNaN(limit)) throw scanner.expected("a comparison");
    const column = this.model.columns[this.variable()];
    const after = scanner.comparison();
    if (before && after && (before !== after || before === "=")) {
      throw scanner.error("the two sides of a bound must have the same direction", true);
    }
    if (before) limitBy(column, MIRRORED[before], limit);
    if (after) limitBy(column, after, this.limit());
    else if (!before) {
      const word = scanner.take(FREE);
      if (!word) throw scanner.expected('a comparison or "free"');
      // CBC writes "x <= 7" and then "x Free" for a variable that has only an upper bound.
      column.lower = -Infinity;
      if (word !== "Free" || column !== this.lastUpperBounded) column.upper = Infinity;
    }
    this.lastUpperBounded = after === "<" && !before ? column : undefined;
    checkBounds(column, line);
  }

  /** Reads one name in the list of general, binary or semi-continuous columns. */
  private readListed(): void {
    const { scanner, model, section } = this;
    const { line } = scanner;
    const name = scanner.name();
    if (!name) throw scanner.expected("a variable");
    // A list with commas would make new variables and leave the real ones as they are.
    const isNew = !model.columnNames.has(name);
    const isKnown = (part: string): boolean => model.columnNames.has(part);
    const meant = name.replace(/[,;]$/, "");
    if (isNew && (!meant || isKnown(meant) || meant.split(/[,;]/).every(isKnown))) {
      throw scanner.error("names in a list stand apart by spaces alone", true);
    }
    if (isNew && FOREIGN_HEADING.test(name)) {
      throw scanner.error(`the section ${show(name)} is not supported`, true);
    }
    this.listed.add(name);
    if (section === "binary") this.binaries.push({ name, line });
    else if (section === "semi") model.columns[model.columnOf(name, line)].orZero = true;
    else model.columns[model.columnOf(name, line)].isInteger = true;
  }

  /** Reads a special ordered set, such as `name: S1:: x:1 y:2`. */
  private readSet(): void {
    const { scanner, model } = this;
    const name = scanner.peek(SET_TYPE) ? undefined : scanner.label();
    const type = scanner.take(SET_TYPE);
    if (!type || !scanner.skip("::")) throw scanner.expected('"S1::" or "S2::"');
    const members: ColumnSet["members"] = [];
    while (!scanner.isAtEnd && !scanner.peek(NEXT_SET) && !this.peekHeading()) {
      const column = this.variable();
      const weight = scanner.skip(":") ? scanner.limit() : NaN;
      if (!Number.isFinite(weight)) throw scanner.expected('a weight, as in "x:1"');
      members.push({ column, weight });
    }
    model.sets.push({ name, kind: type[1] === "1" ? "sos1" : "sos2", members });
  }
}

/** Sets the bounds of a row or a column that `… comparison limit` implies. */
function limitBy(range: { lower: number; upper: number }, comparison: string, limit: number): void {
  if (comparison !== "<") range.lower = limit;
  if (comparison !== ">") range.upper = limit;
}
