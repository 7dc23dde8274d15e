/** The tokens of LP text. What a word is depends on where it stands, so the reader asks for the kind that it wants. */
import { type ModelError, show } from "../../base/error.ts";
import { asLimit, LineError, parseNumber, readableName } from "../sparse_model.ts";

const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:\/\d+(?![\w.]))?/y;
/** Signs and brackets belong to a name only inside brackets of its own, as in x[-1] or cost(a-b). */
const NAME =
  /[^\-+*^:<>=\[\]\/\s\d](?:[^\-+*^:<>=\[\]\(\s]+|\[[^\s\[\]*^]*\]|\([^\s\(\)*^:<>=]*\)|\()*/y;
const LABEL = /[^\s:<>=]+(?=[ \t]*:)/y;
const COMPARISON = /[<>]=?|=[<>=]?/y;
const INFINITY = /inf(?:inity)?(?![^\-+<>=\s])/iy;
const LIMIT = new RegExp(String.raw`[-+\s]*(?:\.?\d|${INFINITY.source})`, "iy");
const [NEWLINE, SPACE, PLUS, MINUS] = Array.from(
  "\n +-",
  (character) => character.charCodeAt(0),
);

const BLOCK_MARK = /\*\\|\\\*/g;

export class Scanner {
  at = 0;
  line = 1;
  /** Whether nothing but space stands before the next token on its line. */
  isLineStart = true;
  private lastLine = 1;

  /** Without its comments, so that no look ahead need mind them. */
  readonly text: string;

  constructor(private readonly written: string) {
    this.text = withoutComments(written);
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

  /** The next token if it matches, which is not taken. */
  peek(pattern: RegExp): string {
    return this.isAt(pattern) ? this.text.slice(this.at, pattern.lastIndex) : "";
  }

  take(pattern: RegExp): string {
    const token = this.peek(pattern);
    if (token) this.advance(token.length);
    return token;
  }

  skip(token: string): boolean {
    if (!this.text.startsWith(token, this.at)) return false;
    this.advance(token.length);
    return true;
  }

  /** A place to come back to. */
  mark(): () => void {
    const { at, line, isLineStart, lastLine } = this;
    return () => void Object.assign(this, { at, line, isLineStart, lastLine });
  }

  name(): string {
    const name = this.take(NAME);
    if (name[0] === "," && /^,\d/.test(name)) {
      throw this.fault(
        `a number has a comma, before ${show(name.slice(1))}. Use a point for decimals`,
        true,
      );
    }
    return name;
  }

  get isAtLabel(): boolean {
    return this.isAt(LABEL);
  }

  label(): string | undefined {
    const label = this.take(LABEL);
    if (label) this.skip("::") || this.skip(":");
    return label ? readableName(label, this.lastLine) : undefined;
  }

  /** The product of a run of signs, or 0 if there is none. */
  sign(): number {
    for (let sign = 0;; this.advance(1)) {
      const code = this.text.charCodeAt(this.at);
      if (code !== PLUS && (code !== MINUS || this.text[this.at + 1] === ">")) return sign;
      sign = (sign || 1) * (code === PLUS ? 1 : -1);
    }
  }

  /** NaN if there is none. */
  number(): number {
    const token = this.take(NUMBER);
    const value = token ? parseNumber(token) : NaN;
    if (token && Number.isNaN(value)) throw this.fault(`${show(token)} is not a number`, true);
    return value;
  }

  /** A number with its signs, or an infinity. NaN, with nothing taken, if there is none. */
  limit(): number {
    if (!this.isAt(LIMIT)) return NaN;
    return asLimit((this.sign() || 1) * (this.take(INFINITY) ? Infinity : this.number()));
  }

  /** "<", ">", "=", or nothing. */
  comparison(): string {
    const token = this.take(COMPARISON);
    return token.includes("<") ? "<" : token.includes(">") ? ">" : token.slice(0, 1);
  }

  expected(what: string): ModelError {
    const found = this.isAtEnd
      ? "the text ends, and may be cut short"
      : `found ${show(this.peek(/\S{1,40}/y))}`;
    return this.fault(`expected ${what}, but ${found}`, this.isAtEnd);
  }

  /** The fault is at the next token, or with `isBehind` at the one before. */
  fault(cause: string, isBehind = false): ModelError {
    const line = isBehind ? this.lastLine : this.line;
    return new LineError(
      line,
      `${cause}, in ${show(this.written.split("\n", line).at(-1)!.trim())}.`,
    );
  }

  private advance(length: number): void {
    const { text } = this;
    let at = this.at + length;
    let line = this.lastLine = this.line;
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

/** Each line keeps its number. */
function withoutComments(text: string): string {
  const parts: string[] = [];
  let from = 0;
  for (let at; (at = text.indexOf("\\", from)) >= 0;) {
    const end = endOfBlock(text, at) ?? (text.indexOf("\n", at) + 1 || text.length);
    parts.push(text.slice(from, at), text.slice(at, end).replace(/[^\n]+/g, "") || " ");
    from = end;
  }
  return from ? parts.join("") + text.slice(from) : text;
}

/**
 * A block runs from \* to *\. Many readers know only comments to the end of a line, so marks that
 * each stand in such a comment hide no rows between them.
 */
function endOfBlock(text: string, at: number): number | undefined {
  BLOCK_MARK.lastIndex = at + 2;
  const mark = text[at + 1] === "*" ? BLOCK_MARK.exec(text) : null;
  if (mark?.[0] !== "*\\") return undefined;
  return /\n.*\\.*$/.test(text.slice(at, mark.index)) ? undefined : mark.index + 2;
}
