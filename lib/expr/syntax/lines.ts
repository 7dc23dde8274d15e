/**
 * Splits a text of several lines into statements, before they are parsed. A line break ends a
 * statement unless an operator, a bracket or a keyword bridges it. mathjs alone would read the
 * break as an implied multiplication.
 */
import { ModelError, show } from "../../base/error.ts";

/**
 * The source of a pattern for quoted text. A single quote opens text only where an operand could
 * start, since elsewhere it is a transpose.
 */
export const QUOTED: string = String.raw`"(?:[^"\\]|\\.)*"|` +
  String.raw`'(?<=(?:^|[-+*/^<>=!,;:?(\[≠]|\b(?:in|and|or|not|if)\s)\s*')(?:[^'\\\n]|\\.)*'`;
const QUOTE_OR_COMMENT = new RegExp(`${QUOTED}|#.*`, "g");
const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/;
const OPERATOR = String.raw`[-+*/^<>=!,;:?−–×·⋅∗÷≤⩽≥⩾≠⇒⟹∧∨]`;
const ENDS_WITH_OPERATOR = new RegExp(String.raw`(?:${OPERATOR}|[(\[])$`);
const STARTS_WITH_OPERATOR = new RegExp(String.raw`^(?:${OPERATOR}|[)\]'′’]|\.[*/^])`);
/**
 * `for … in`. A line that starts with `if` continues a statement only after one, since `if` may be
 * a name.
 */
const GENERATOR = /(?:^|[^\p{L}\d_$])for\b[^=]{1,80}?[\s)]in(?![\p{L}\d_$])/u;
const STARTS_WITH_WORD = /^(?:for\b[^=<>]{1,80}?[\s)]in|and|or)\b/;
const ENDS_WITH_WORD = /\s(?:in|and|or|not)$/;
/**
 * The tokens that decide whether a statement ends in a comparison: brackets, relations and
 * connectives.
 */
const MARK = /[()[\]?]|=>|[⇒⟹∧∨]|[<>=≤⩽≥⩾≠]|\b(?:and|or|for)\b/g;
const COMPARISON = /^[<>=≤⩽≥⩾≠]$/;

/** One statement, which may run over several lines. */
export interface Line {
  readonly text: string;
  /**
   * A line that continues a comparison, since it starts with a sign, but has a comparison of its
   * own, as "-y <= 2" does after "x <= 1". The caller refuses it as ambiguous.
   */
  readonly ambiguousLine?: string;
}

/** A line without its comment, and with the letter q in place of each quoted text. */
export function withoutQuotesOrComment(line: string): string {
  return line.replace(QUOTE_OR_COMMENT, (found) => found[0] === "#" ? "" : "q").trim();
}

/** The statements of a text. There is always at least one. */
export function splitStatements(text: string): Line[] {
  return LINE_BREAK.test(text) ? groupLines(text) : [{ text }];
}

/** The lines of one statement, as far as they have been read. */
interface Group {
  readonly lines: string[];
  /** Whether the last mark outside brackets was a comparison, or a `for` that followed one. */
  endsInComparison: boolean;
  ambiguousLine?: string;
}

function groupLines(text: string): Line[] {
  const groups: Group[] = [];
  /** How many brackets are open. */
  let depth = 0;
  /** Whether the last line of code ended with an operator. */
  let isUnfinished = false;
  for (const line of text.split(LINE_BREAK)) {
    const code = withoutQuotesOrComment(line);
    const isFilter = /^if\b/.test(code) && GENERATOR.test(groups.at(-1)?.lines.join(" ") ?? "");
    const startsNew = code !== "" && !isUnfinished && !STARTS_WITH_OPERATOR.test(code) &&
      !STARTS_WITH_WORD.test(code) && !isFilter;
    if (startsNew && depth > 0) {
      throw new ModelError(
        `an operator or a comma is missing before the line ${show(line.trim())}.`,
      );
    }
    if (!groups.length && !code) continue;
    if (startsNew || !groups.length) groups.push({ lines: [], endsInComparison: false });
    const group = groups.at(-1)!;
    group.lines.push(line);
    if (!code) continue;
    // Only a comparison outside brackets counts, and only until a connective begins.
    let mayStandAlone = group.endsInComparison && !isUnfinished && depth === 0 &&
      /^[-+−–]/.test(code);
    for (const [mark] of code.matchAll(MARK)) {
      if ("()[]".includes(mark)) depth += "([".includes(mark) ? 1 : -1;
      else if (depth === 0) {
        group.endsInComparison = COMPARISON.test(mark) || mark === "=>" ||
          mark === "for" && group.endsInComparison;
        if (mayStandAlone && /^[<>=≤⩽≥⩾≠⇒⟹]/.test(mark)) group.ambiguousLine = line.trim();
        mayStandAlone = false;
      }
    }
    isUnfinished = ENDS_WITH_OPERATOR.test(code.slice(-1)) || ENDS_WITH_WORD.test(code.slice(-5));
  }
  // A checkpoint identifies a statement by its text, so a single statement is not even trimmed.
  if (groups.length < 2) return [{ text, ambiguousLine: groups[0]?.ambiguousLine }];
  return groups.map(({ lines, ambiguousLine }) => ({
    text: lines.join("\n").trim(),
    ambiguousLine,
  }));
}
