/**
 * Splits LP text into tokens. What a word means depends on where it stands, so there is no token
 * stream: the reader asks for the kind of token that it expects, and can backtrack. Token patterns
 * are sticky regular expressions (flag `y`), which match only at the current position.
 */
import { type ModelError, show } from "../../base/error.ts";
import { asBound, LineError, parseNumber, readableName } from "../sparse_model.ts";

/** An unsigned decimal, or a fraction such as 1/3. */
const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:\/\d+(?![\w.]))?/y;
/**
 * Signs and brackets belong to a name only inside brackets of its own, as in x[-1] or cost(a-b).
 */
const NAME =
  /[^\-+*^:<>=\[\]\/\s\d](?:[^\-+*^:<>=\[\]\(\s]+|\[[^\s\[\]*^]*\]|\([^\s\(\)*^:<>=]*\)|\()*/y;
/** The name of a row, which a colon follows. */
const LABEL = /[^\s:<>=]+(?=[ \t]*:)/y;
const COMPARISON = /[<>]=?|=[<>=]?/y;
const INFINITY = /inf(?:inity)?(?![^\-+<>=\s])/iy;
/** The start of a signed number or infinity. */
const LIMIT = new RegExp(String.raw`[-+\s]*(?:\.?\d|${INFINITY.source})`, "iy");
const NEWLINE = "\n".charCodeAt(0);
const SPACE = " ".charCodeAt(0);
const PLUS = "+".charCodeAt(0);
const MINUS = "-".charCodeAt(0);

/** The mark that closes or opens a block comment. */
const BLOCK_MARK = /\*\\|\\\*/g;

/** A position in LP text. Methods that consume a token also skip the white space after it. */
export class Scanner {
  /** The offset in `text` of the next token. */
  at = 0;
  /** The line of the next token, from 1. */
  line = 1;
  /** Whether nothing but space stands before the next token on its line. */
  isLineStart = true;
  /** The line of the last token consumed. */
  private lastLine = 1;

  /** The source without its comments, so that looking ahead need not skip them. */
  readonly text: string;

  constructor(private readonly source: string) {
    this.text = withoutComments(source);
    this.advance(0);
    this.isLineStart = true;
  }

  get isAtEnd(): boolean {
    return this.at >= this.text.length;
  }

  isAt(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    return pattern.test(this.text);
  }

  /** The next token if it matches, or else "". It is not consumed. */
  peek(pattern: RegExp): string {
    return this.isAt(pattern) ? this.text.slice(this.at, pattern.lastIndex) : "";
  }

  /** Consumes and returns the next token if it matches. Otherwise returns "". */
  take(pattern: RegExp): string {
    const token = this.peek(pattern);
    if (token) this.advance(token.length);
    return token;
  }

  /** Consumes this exact text if it comes next, and returns whether it did. */
  skip(token: string): boolean {
    if (!this.text.startsWith(token, this.at)) return false;
    this.advance(token.length);
    return true;
  }

  /** Returns a function that rewinds the scanner to the current position. */
  mark(): () => void {
    const { at, line, isLineStart, lastLine } = this;
    return () => {
      Object.assign(this, { at, line, isLineStart, lastLine });
    };
  }

  /** Consumes a variable's name, or returns "". */
  name(): string {
    const name = this.take(NAME);
    if (name[0] === "," && /^,\d/.test(name)) {
      throw this.error(
        `a number has a comma, before ${show(name.slice(1))}. Use a point for decimals`,
        true,
      );
    }
    return name;
  }

  get isAtLabel(): boolean {
    return this.isAt(LABEL);
  }

  /** Consumes a row's name and its colon, if they come next. */
  label(): string | undefined {
    const label = this.take(LABEL);
    if (!label) return undefined;
    if (!this.skip("::")) this.skip(":");
    return readableName(label, this.lastLine);
  }

  /** Consumes a run of signs and returns their product, or 0 if there is none. `->` is no sign. */
  sign(): number {
    for (let sign = 0;; this.advance(1)) {
      const code = this.text.charCodeAt(this.at);
      if (code !== PLUS && (code !== MINUS || this.text[this.at + 1] === ">")) return sign;
      sign = (sign || 1) * (code === PLUS ? 1 : -1);
    }
  }

  /** Consumes an unsigned number, or returns NaN. */
  number(): number {
    const token = this.take(NUMBER);
    const value = token ? parseNumber(token) : NaN;
    if (token && Number.isNaN(value)) throw this.error(`${show(token)} is not a number`, true);
    return value;
  }

  /**
   * Consumes a bound or a right-hand side: a signed number or infinity. Returns NaN if there is
   * none.
   */
  limit(): number {
    if (!this.isAt(LIMIT)) return NaN;
    return asBound((this.sign() || 1) * (this.take(INFINITY) ? Infinity : this.number()));
  }

  /** Consumes a comparison and returns "<", ">" or "=", or else "". In LP text, `<` means ≤. */
  comparison(): string {
    const token = this.take(COMPARISON);
    if (token.includes("<")) return "<";
    return token.includes(">") ? ">" : token.slice(0, 1);
  }

  /** An error that says what was expected, and what comes next instead. */
  expected(what: string): ModelError {
    const found = this.isAtEnd
      ? "the text ends, and may be cut short"
      : `found ${show(this.peek(/\S{1,40}/y))}`;
    return this.error(`expected ${what}, but ${found}`, this.isAtEnd);
  }

  /** An error that quotes the line of the next token, or with `isBehind` that of the last one. */
  error(cause: string, isBehind = false): ModelError {
    const line = isBehind ? this.lastLine : this.line;
    return new LineError(
      line,
      `${cause}, in ${show(this.source.split("\n", line).at(-1)!.trim())}.`,
    );
  }

  /** Moves past `length` characters, and the white space after them. */
  private advance(length: number): void {
    const { text } = this;
    let at = this.at + length;
    let line = this.line;
    this.lastLine = line;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === NEWLINE) line++;
      else if (code > SPACE && (code < 128 || text[at].trim())) break;
    }
    this.isLineStart = line > this.line;
    this.at = at;
    this.line = line;
  }
}

/**
 * A comment starts with a backslash. Its line breaks are kept, so that each line keeps its number.
 */
function withoutComments(text: string): string {
  const parts: string[] = [];
  let from = 0;
  for (let at = text.indexOf("\\"); at >= 0; at = text.indexOf("\\", from)) {
    const end = endOfBlock(text, at) ?? (text.indexOf("\n", at) + 1 || text.length);
    parts.push(text.slice(from, at), text.slice(at, end).replace(/[^\n]+/g, "") || " ");
    from = end;
  }
  return from ? parts.join("") + text.slice(from) : text;
}

/**
 * The offset just past the block comment that starts at `at`, or undefined if none does. A block
 * runs from \* to *\. Many readers know only line comments, so if the closing mark stands in a line
 * comment of its own, the rows between the marks are not hidden.
 */
function endOfBlock(text: string, at: number): number | undefined {
  BLOCK_MARK.lastIndex = at + 2;
  const mark = text[at + 1] === "*" ? BLOCK_MARK.exec(text) : null;
  if (mark?.[0] !== "*\\") return undefined;
  return /\n.*\\.*$/.test(text.slice(at, mark.index)) ? undefined : mark.index + 2;
}
