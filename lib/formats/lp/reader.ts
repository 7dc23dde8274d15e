/** Reads CPLEX LP text. `docs/files.md` lists the choices between dialects. */
import { show } from "../../base/error.ts";
import {
  type Aim,
  checkLimits,
  type Column,
  type Group,
  LineError,
  type Row,
  SparseModel,
  type Terms,
} from "../sparse_model.ts";
import { HEADING, type Section, sectionOf } from "./headings.ts";
import { withoutScaffolding } from "./scaffolding.ts";
import { Scanner } from "./scanner.ts";

const SET_TYPE = /S[12](?=\s*::)/iy;
const NEXT_SET = /(?:[^\s:]+[ \t]*:\s*)?S[12]\s*::/iy;
const MIRRORED: Readonly<Record<string, string>> = { "<": ">", ">": "<", "=": "=" };
/** Headings of other dialects, which in a list would pass for variables. */
const FOREIGN_HEADING =
  /^(ints?|sec|sin|free|sos[12]|partial|semi\w+|s\.[ci]\.|p\.i\.|lazy|user|real|continuous|priorit(y|ies))$/i;
/** Most rows start with a term, and this spares them a closer look. */
const LEADING_LIMIT = /[-+\s]*(?:inf|[\d.][-+\d.e/]*\s*[<>=])/iy;
const FREE = /free(?!\S)/iy;
const ARROW = /<?->|<-/y;
/** What may follow a name at the start of a row or a bound, and never follows a heading. */
const AFTER_NAME = /[ \t]*(?:[:<>=*^]|free[ \t]*(?:\n|$))/iy;
const SIGN_NEXT = /[ \t]*[-+]/y;
const AIM_SETTINGS = {
  priority: "priority",
  weight: "weight",
  abstol: "absolute",
  reltol: "relative",
} as const;
const ROW_GOES_ON = /\s*[-+<>=]/y;

export function readLP(text: string): SparseModel {
  const reader = new LpReader(new Scanner(text));
  reader.read();
  return withoutScaffolding(reader.model, text);
}

class LpReader {
  readonly model = new SparseModel();
  private section?: Section;
  /** The heading of that section as written, with the space before it. */
  private style = "";
  /** The names in the list at hand. */
  private readonly listed = new Set<string>();
  /** The column of the last bound, if that was only an upper one. */
  private capped?: Column;
  private readonly binaries: [name: string, line: number][] = [];
  private readonly indicators: [column: number, line: number][] = [];

  constructor(private readonly scanner: Scanner) {}

  read(): void {
    const { scanner, model } = this;
    while (this.section !== "end") {
      if (scanner.isAtEnd) {
        throw new LineError(scanner.line, 'the LP text has no "End" line, so it may be cut short.');
      }
      const heading = this.heading();
      if (heading) this.enter(heading);
      else if (this.section === "rows") this.readRow();
      else if (this.section === "bounds") this.readBound();
      else if (this.section === "sos") this.readSet();
      else if (this.section === "general" || this.section === "binary" || this.section === "semi") {
        this.readListed();
      } else if (this.section) throw scanner.expected("a sign or the next section");
      else {throw scanner.fault(
          "expected Minimize or Maximize, by itself or before a space. This is CPLEX's LP format, not lp_solve's",
        );}
    }
    if (!scanner.isAtEnd) throw scanner.fault("there is more after End");
    for (const [name, line] of this.binaries) {
      const column = model.columns[model.columnOf(name, line)];
      Object.assign(column, {
        isInteger: true,
        lower: Math.max(column.lower, 0),
        upper: Math.min(column.upper, 1),
      });
    }
    for (const [j, line] of this.indicators) model.checkIndicator(j, line);
  }

  /** The heading that comes next, which is not taken. */
  private heading(): string {
    const { scanner, scanner: { text }, section } = this;
    const heading = scanner.peek(HEADING);
    if (!heading || !section) return heading;
    const isFollowedBy = (
      pattern: RegExp,
    ) => (pattern.lastIndex = scanner.at + heading.length, pattern.test(text));
    const isVariable = this.model.places.has(heading);
    if (section === "minimize" || section === "maximize") {
      return scanner.isLineStart && isFollowedBy(/[ \t]*:/y) ? "" : heading;
    }
    if (/\s/.test(heading)) return heading;
    if (
      isFollowedBy(AFTER_NAME) ||
      (section === "rows" && isFollowedBy(SIGN_NEXT) &&
        (isVariable || sectionOf(heading) !== "bounds")) ||
      (section === "rows" && isVariable && this.isIndented && isFollowedBy(ROW_GOES_ON))
    ) return "";
    const isList = section === "general" || section === "binary" || section === "semi";
    if (!isList || !isVariable || this.listed.has(heading)) return heading;
    const back = scanner.mark();
    const isLast = scanner.skip(heading) && scanner.isAtEnd;
    const nextIndent = scanner.isLineStart ? this.styleOf("").length : 0;
    back();
    if (isLast || (scanner.isLineStart && nextIndent > this.styleOf("").length)) return heading;
    // Writers indent their names, or else give their headings capitals.
    const own = this.styleOf(heading);
    if (this.isIndented || /[A-Z]/.test(own) !== /[A-Z]/.test(this.style)) {
      return "";
    }
    throw scanner.fault(
      `${
        show(heading)
      } is both a variable and a heading. Indent it if it is the variable, or else spell the heading another way`,
    );
  }

  /** Whether the next word stands further in than the heading of its section. */
  private get isIndented(): boolean {
    return !this.scanner.isLineStart || this.styleOf("").length > this.style.search(/\S/);
  }

  private styleOf(heading: string): string {
    const { text, at } = this.scanner;
    return /[ \t]*$/.exec(text.slice(Math.max(0, at - 40), at))![0] + heading;
  }

  private enter(heading: string): void {
    const { scanner, model } = this;
    const section = sectionOf(heading);
    const isObjective = section === "minimize" || section === "maximize";
    if (section === "refused") {
      throw scanner.fault(
        `the section ${show(heading)} is not supported, and leaving it out would change the model`,
      );
    }
    if (isObjective && this.section) {
      throw scanner.fault("a model has one objective, which comes first");
    }
    [this.section, this.style] = [section, this.styleOf(heading)];
    this.listed.clear();
    scanner.skip(heading);
    if (!isObjective) return;
    model.maximize = section === "maximize";
    if (scanner.take(/multi-objectives?(?!\S)/iy)) return this.readAims();
    if (!/\s/.test(scanner.peek(HEADING))) scanner.label();
    this.readTerms(model.objective);
  }

  /** Each has a name, then any of its settings, and then its terms. */
  private readAims(): void {
    const { scanner, model } = this;
    if (!scanner.isAtLabel) throw scanner.expected("the name of an objective, and a colon");
    while (scanner.isAtLabel && !this.heading()) {
      const aim: Aim = {
        terms: { constant: 0, linear: [] },
        priority: 0,
        weight: 1,
        absolute: 0,
        relative: 0,
      };
      scanner.label();
      for (let word; (word = scanner.take(/(?:priority|weight|abstol|reltol)(?=\s*=)/iy));) {
        const key = AIM_SETTINGS[word.toLowerCase() as keyof typeof AIM_SETTINGS];
        aim[key] = scanner.skip("=") ? scanner.limit() : NaN;
        if (!Number.isFinite(aim[key]) || (aim[key] < 0 && /tol/i.test(word))) {
          throw scanner.fault(
            `${word} must be a finite number${/tol/i.test(word) ? " from 0 up" : ""}`,
            true,
          );
        }
      }
      this.readTerms(aim.terms);
      model.aims.push(aim);
    }
  }

  /** Reads a sum, which may be empty, up to the first term that has no sign before it. */
  private readTerms(terms: Terms): void {
    const { scanner, model } = this;
    for (let isFirst = true;; isFirst = false) {
      const sign = scanner.sign();
      if (!sign && !isFirst) return;
      const factor = this.factor();
      const weight = (sign || 1) * (factor ?? 1);
      const hasStar = factor !== undefined && scanner.skip("*");
      const mayBeHeading = !hasStar &&
        (factor === undefined ? !sign : scanner.isLineStart || this.section !== "rows");
      if (scanner.skip("[")) {
        this.readBracket(terms.quadratic ??= [], weight);
        continue;
      }
      const { line } = scanner;
      const name = mayBeHeading && this.endsSum() ? "" : scanner.name();
      if (name) terms.linear.push(model.columnOf(name, line), weight);
      else if (factor !== undefined && !hasStar) terms.constant += weight;
      else if (sign || hasStar) throw scanner.expected("a number or a variable");
      else return;
    }
  }

  /** Whether what comes where a variable could is a heading or a label. A heading within a line has its first row after it. */
  private endsSum(): boolean {
    const { scanner, section } = this;
    const heading = scanner.peek(HEADING);
    if (!heading) return scanner.isLineStart && scanner.isAtLabel;
    if (section === "rows") return this.heading() !== "";
    const back = scanner.mark();
    const wasLineStart = scanner.isLineStart;
    const wasIndented = this.isIndented;
    scanner.skip(heading);
    const next = scanner.isLineStart ? "" : scanner.peek(/[-+]/y);
    const after = this.heading();
    const isLast = scanner.isLineStart &&
      (!wasLineStart || (wasIndented && after !== "" && sectionOf(after) === "rows"));
    back();
    return /\s/.test(heading) || (!next && !isLast && !/^m/.test(sectionOf(heading)));
  }

  private factor(): number | undefined {
    const factor = this.scanner.number();
    if (factor === Infinity) throw this.scanner.fault("a weight is too large for a number", true);
    return Number.isNaN(factor) ? undefined : factor;
  }

  private readBracket(products: number[], weight: number): void {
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
    if (!divisor) throw scanner.fault('expected 2 after "] /"', true);
    for (let k = first + 2; k < products.length; k += 3) products[k] *= weight / divisor;
  }

  private variable(): number {
    const { scanner, scanner: { line } } = this;
    const name = scanner.name();
    if (!name) throw scanner.expected("a variable");
    return this.model.columnOf(name, line);
  }

  private readRow(): void {
    const { scanner, scanner: { line }, model } = this;
    let row = this.readComparison(scanner.label());
    const arrow = row && scanner.take(ARROW) as "->" | "";
    if (row && arrow) {
      const { linear: [column, weight, other], lower, upper } = row;
      if (
        weight !== 1 || other !== undefined || row.constant || row.quadratic || lower !== upper ||
        (lower !== 0 && lower !== 1)
      ) {
        throw new LineError(
          line,
          `an indicator starts with "variable = 0" or "variable = 1", before ${arrow}.`,
        );
      }
      row = this.readComparison(row.name);
      if (!row) throw new LineError(line, "an indicator cannot switch a set.");
      row.indicator = { column, value: lower, arrow };
      this.indicators.push([column, line]);
    }
    if (row) model.rows.push(row);
    if (!scanner.isLineStart && !scanner.isAtEnd && !scanner.isAtLabel && !this.heading()) {
      throw scanner.fault("a row ends with one number. Move all else to its left side");
    }
  }

  /** Nothing if it is a special ordered set, as Xpress writes them. */
  private readComparison(name?: string): Row | undefined {
    const { scanner, scanner: { line }, model } = this;
    const row: Row = { name, constant: 0, linear: [], lower: -Infinity, upper: Infinity };
    const before = this.leadingLimit();
    this.readTerms(row);
    const comparison = scanner.comparison();
    if (before) limitBy(row, MIRRORED[before.comparison], before.limit);
    if (before && comparison && (comparison !== before.comparison || comparison === "=")) {
      throw scanner.fault("the two sides of a range must face the same way", true);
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
      const members = row.linear.flatMap((column, k) =>
        k % 2 ? [] : { column, weight: row.linear[k + 1] }
      );
      return void model.groups.push({ name, kind: type === "S1" ? "sos1" : "sos2", members });
    }
    if (comparison) limitBy(row, comparison, this.limit());
    checkLimits(row, line);
    return row;
  }

  /** The `3 <=` of `3 <= x + y`. In `0 <= 3`, with nothing more on the line, the 0 is an empty sum. */
  private leadingLimit(): { limit: number; comparison: string } | undefined {
    const { scanner } = this;
    if (!scanner.isAt(LEADING_LIMIT)) return undefined;
    const back = scanner.mark();
    const limit = this.isAtInfiniteVariable() ? NaN : scanner.limit();
    const comparison = Number.isNaN(limit) ? "" : scanner.comparison();
    const within = scanner.mark();
    const isEmptySum = comparison && !Number.isNaN(scanner.limit()) &&
      (scanner.isLineStart || scanner.isAtEnd || scanner.isAtLabel);
    if (!comparison || isEmptySum) return void back();
    within();
    return { limit, comparison };
  }

  private isAtInfiniteVariable(): boolean {
    return this.model.places.has(this.scanner.peek(/inf(?:inity)?/iy));
  }

  private limit(): number {
    const limit = this.scanner.limit();
    if (Number.isNaN(limit)) throw this.scanner.expected("a number on the right side");
    return limit;
  }

  private readBound(): void {
    const { scanner, scanner: { line } } = this;
    const limit = this.isAtInfiniteVariable() ? NaN : scanner.limit();
    const before = Number.isNaN(limit) ? "" : scanner.comparison();
    if (!before && !Number.isNaN(limit)) throw scanner.expected("a comparison");
    const column = this.model.columns[this.variable()];
    const after = scanner.comparison();
    if (before && after && (before !== after || before === "=")) {
      throw scanner.fault("the two sides of a bound must face the same way", true);
    }
    if (before) limitBy(column, MIRRORED[before], limit);
    if (after) limitBy(column, after, this.limit());
    else if (!before) {
      const word = scanner.take(FREE);
      if (!word) throw scanner.expected('a comparison or "free"');
      // CBC writes "x <= 7" and then "x Free" for a variable that has only an upper bound.
      [column.lower, column.upper] = [
        -Infinity,
        word === "Free" && column === this.capped ? column.upper : Infinity,
      ];
    }
    this.capped = after === "<" && !before ? column : undefined;
    checkLimits(column, line);
  }

  private readListed(): void {
    const { scanner, scanner: { line }, model, section } = this;
    const name = scanner.name();
    if (!name) throw scanner.expected("a variable");
    // A list with commas would make new variables and leave the real ones as they are.
    const meant = name.replace(/[,;]$/, "");
    if (
      !model.places.has(name) &&
      (!meant || model.places.has(meant) ||
        meant.split(/[,;]/).every((part) => model.places.has(part)))
    ) {
      throw scanner.fault("names in a list stand apart by spaces alone", true);
    }
    if (!model.places.has(name) && FOREIGN_HEADING.test(name)) {
      throw scanner.fault(`the section ${show(name)} is not supported`, true);
    }
    this.listed.add(name);
    if (section === "binary") this.binaries.push([name, line]);
    else {model.columns[model.columnOf(name, line)][section === "semi" ? "orZero" : "isInteger"] =
        true;}
  }

  private readSet(): void {
    const { scanner, model } = this;
    const name = scanner.peek(SET_TYPE) ? undefined : scanner.label();
    const type = scanner.take(SET_TYPE);
    if (!type || !scanner.skip("::")) throw scanner.expected('"S1::" or "S2::"');
    const members: Group["members"] = [];
    while (!scanner.isAtEnd && !scanner.peek(NEXT_SET) && !this.heading()) {
      const column = this.variable();
      const weight = scanner.skip(":") ? scanner.limit() : NaN;
      if (!Number.isFinite(weight)) throw scanner.expected('a weight, as in "x:1"');
      members.push({ column, weight });
    }
    model.groups.push({ name, kind: type[1] === "1" ? "sos1" : "sos2", members });
  }
}

function limitBy(range: { lower: number; upper: number }, comparison: string, limit: number): void {
  if (comparison !== "<") range.lower = limit;
  if (comparison !== ">") range.upper = limit;
}
