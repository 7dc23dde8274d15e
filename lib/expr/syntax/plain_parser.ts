/**
 * A fast recursive-descent parser for the plain subset of mathjs syntax that generated models use.
 * mathjs's own parser needs over 2 s for a sum of 100,000 squares. This one declines any other
 * text, valid or not, and leaves it to mathjs, so it needs no error messages. The tests hold it to
 * giving the same AST. Each rule of the grammar is a method, and there is no separate lexer:
 *
 * ```text
 * expression  = connectives ["?" expression ":" expression]
 * connectives = comparison {("and" | "or") comparison}
 * comparison  = membership {("<=" | "==" | …) membership}
 * membership  = range ["in" range]
 * range       = sum [":" sum [":" sum]]
 * sum         = product {("+" | "-") product}
 * product     = factor {("*" | "/" | ".*" | "./") factor}
 * factor      = ("+" | "-") factor | operand ["'"] [("^" | ".^") factor]
 * operand     = number | "(" expression ")" | "[" list "]" | name "(" list ")" | name {suffix}
 * suffix      = "." name | "[" list "]"
 * ```
 */
import { checkLimit, LIMITS } from "../../base/limits.ts";
import { callSyntax } from "./comprehensions.ts";
import { monomialOf, PackedSum } from "./packed_sum.ts";
import { CHOICE, type Comparison, MEMBER, type ProductOperator, type Syntax } from "./syntax.ts";

/** The AST of a text, or undefined if the text is not in the plain subset. */
export function parsePlain(text: string): Syntax | undefined {
  const parser = new PlainParser(text);
  const syntax = parser.expression();
  return parser.at === text.length && !parser.failed ? syntax : undefined;
}

const NUMBER = /(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?/y;
const NAME = /[\p{L}_$][\p{L}\p{M}\d_$]*/uy;
/** Tried before `NAME`, whose Unicode classes take a millisecond or two to compile. */
const ASCII_NAME = /[a-zA-Z_$][\w$]*(?![\w$\x80-\uffff])/y;
/** A complete term `3*x` or `3*x*y`. The groups are the number and the names. */
const MONOMIAL = / ?(\d+(?:\.\d+)?)\*([a-zA-Z_]\w*)(?:\*([a-zA-Z_]\w*))?(?= ?(?:[-+)<>=]|$))/y;
/** What may follow a number in an implied product such as `2x`. An e could start an exponent. */
const IMPLIED_FACTOR = /(?!(?:and|or|in|for)\b)[(a-df-zA-DF-Z]/y;
const QUOTED = /"(?:[^"\\]|\\.)*"/y;
const COMPARISON = /[<>]=?|[=!]=/y;
const CONNECTIVE = /(?:and|or)(?=[ (])/y;
const ELEMENTWISE = /\.[*/]/y;
const DOT_POWER = /\.\^/y;
const IN = /in(?=[ (["])/y;
/** `.name`. Wide ranges stand for the letters of all scripts, since they compile faster. */
const FIELD =
  /\.[a-zA-Z_\xc0-\xd6\xd8-\xf6\xf8-\u1fff\u3040-\ud7ff][\w\xc0-\xd6\xd8-\xf6\xf8-\u1fff\u3040-\ud7ff]*(?![\w$\x80-\uffff]| *\()/y;
/** Words that mathjs does not read as names. */
const CONSTANT_WORD = /^(NaN|Infinity|null|undefined|not)$/;

/** The parser compares code units, which is faster than comparing strings. */
const codeUnit = (character: string): number => character.charCodeAt(0);
const SPACE = codeUnit(" ");
const OPEN = codeUnit("(");
const CLOSE = codeUnit(")");
const OPEN_INDEX = codeUnit("[");
const CLOSE_INDEX = codeUnit("]");
const PLUS = codeUnit("+");
const MINUS = codeUnit("-");
const STAR = codeUnit("*");
const SLASH = codeUnit("/");
const CARET = codeUnit("^");
const PRIME = codeUnit("'");
const QUOTE = codeUnit('"');
const COMMA = codeUnit(",");
const DOT = codeUnit(".");
const COLON = codeUnit(":");
const QUESTION = codeUnit("?");
const LETTER_I = codeUnit("i");
const DIGIT_0 = codeUnit("0");
const DIGIT_9 = codeUnit("9");

const MAX_DEPTH = LIMITS["levels of nesting"];
const ONE: Syntax = { kind: "number", value: 1 };
const END: Syntax = { kind: "name", name: "end" };
/** What a rule returns when the parse has failed. */
const PLACEHOLDER: Syntax = { kind: "number", value: 0 };

class PlainParser {
  /** The offset of the next character. */
  at = 0;
  /** Set once the text has left the plain subset. */
  failed = false;
  /** How deeply the current factor is nested. */
  private depth = 0;
  /** The depth at which a colon ends the first branch of `?:`, and so makes no range. Else -1. */
  private choiceDepth = -1;
  /** By word: its AST, which all its occurrences share. */
  private readonly names = new Map<string, Syntax>();

  constructor(private readonly text: string) {}

  expression(): Syntax {
    const test = this.connectives();
    if (!this.skip(QUESTION)) return test;
    this.depth++;
    checkLimit("levels of nesting", this.depth);
    const { choiceDepth } = this;
    this.choiceDepth = this.depth;
    const yes = this.expression();
    this.choiceDepth = choiceDepth;
    const no = this.skip(COLON) ? this.expression() : this.fail();
    this.depth--;
    return { kind: "call", name: CHOICE, items: [test, yes, no] };
  }

  private connectives(): Syntax {
    const first = this.comparison();
    if (!this.looksAt(CONNECTIVE)) return first;
    // `and` binds more tightly, so the operands are grouped into the alternatives of an `or`.
    const alternatives = [[first]];
    for (let word = this.match(CONNECTIVE); word; word = this.match(CONNECTIVE)) {
      if (word === "or") alternatives.push([]);
      alternatives.at(-1)!.push(this.comparison());
    }
    const join = (name: string, items: Syntax[]): Syntax =>
      items.length > 1 ? { kind: "call", name, items } : items[0];
    return join("or", alternatives.map((items) => join("and", items)));
  }

  private comparison(): Syntax {
    const first = this.membership();
    if (!this.looksAt(COMPARISON)) return first;
    const items = [first];
    const operators: Comparison[] = [];
    for (let operator = this.match(COMPARISON); operator; operator = this.match(COMPARISON)) {
      operators.push(operator as Comparison);
      items.push(this.membership());
    }
    return { kind: "compare", items, operators };
  }

  private membership(): Syntax {
    const first = this.range();
    if (this.peek() !== LETTER_I || !this.match(IN)) return first;
    return { kind: "call", name: MEMBER, items: [first, this.range()] };
  }

  /** As in mathjs, a missing start is 1, and a missing end is `end`. */
  private range(): Syntax {
    const first = this.peek() === COLON ? ONE : this.sum();
    if (this.peek() !== COLON || this.depth === this.choiceDepth) return first;
    const items = [first];
    while (items.length < 3 && this.skip(COLON)) {
      items.push([COMMA, CLOSE, CLOSE_INDEX].includes(this.peek()) ? END : this.sum());
    }
    return { kind: "range", items: items.length > 2 ? [first, items[2], items[1]] : items };
  }

  private sum(): Syntax {
    const first = this.product();
    const secondSign = this.sign();
    if (!secondSign) return first;
    const second = this.product();
    let sign = this.sign();
    // Most sums have two terms, for which the growable arrays of a packed sum would waste room.
    if (!sign) return { kind: "sum", items: [first, second], signs: [1, secondSign] };
    const sum = new PackedSum();
    sum.push(1, first);
    sum.push(secondSign, second);
    for (; sign; sign = this.sign()) {
      const found = this.monomial();
      if (!found) sum.push(sign, this.product());
      else sum.push(sign, this.nameNode(found[2]), Number(found[1]), this.secondFactor(found));
    }
    return sum;
  }

  /** Consumes a sign, and returns 1 for a plus and -1 for a minus. Returns 0 if none follows. */
  private sign(): number {
    const next = this.peek();
    if (next !== PLUS && next !== MINUS) return 0;
    this.at++;
    return next === PLUS ? 1 : -1;
  }

  private product(): Syntax {
    const found = this.monomial();
    if (found) {
      return monomialOf(Number(found[1]), this.nameNode(found[2]), this.secondFactor(found));
    }
    const first = this.factor();
    // `2x` is read only at the start of a product, where mathjs's special precedence for it is
    // moot. `0x` and `0b` start numbers in other bases.
    const isImplied = first.kind === "number" && first.value !== 0 && this.looksAt(IMPLIED_FACTOR);
    let operator = isImplied ? "*" : this.productOperator();
    if (!operator) return first;
    const operators: ProductOperator[] = [operator];
    const items = [first, this.factor()];
    for (operator = this.productOperator(); operator; operator = this.productOperator()) {
      operators.push(operator);
      items.push(this.factor());
    }
    return { kind: "product", items, operators };
  }

  /**
   * Consumes a monomial, if one follows. Until the JIT has compiled the descent, one native match
   * is far faster.
   */
  private monomial(): RegExpExecArray | null {
    MONOMIAL.lastIndex = this.at;
    const found = MONOMIAL.exec(this.text);
    if (found) this.at = MONOMIAL.lastIndex;
    return found;
  }

  private secondFactor(monomial: RegExpExecArray): Syntax | undefined {
    return monomial[3] ? this.nameNode(monomial[3]) : undefined;
  }

  private productOperator(): ProductOperator | "" {
    if (this.peek() === DOT) return this.match(ELEMENTWISE) as ProductOperator | "";
    if (this.skip(STAR)) return "*";
    return this.skip(SLASH) ? "/" : "";
  }

  private factor(): Syntax {
    this.depth++;
    if (this.depth > MAX_DEPTH) checkLimit("levels of nesting", this.depth);
    const next = this.peek();
    let result: Syntax;
    if (next === MINUS || next === PLUS) {
      this.at++;
      result = { kind: "sum", items: [this.factor()], signs: [next === PLUS ? 1 : -1] };
    } else {
      result = this.operand(next);
      if (this.skip(PRIME)) result = { kind: "call", name: "transpose", items: [result] };
      const name = this.skip(CARET)
        ? "pow"
        : this.peek() === DOT && this.match(DOT_POWER) && "dotPow";
      if (name) result = { kind: "call", name, items: [result, this.factor()] };
    }
    this.depth--;
    return result;
  }

  /** `next` is the code unit that the operand starts with. */
  private operand(next: number): Syntax {
    if (next === OPEN) {
      this.at++;
      const inner = this.expression();
      return this.skip(CLOSE) ? inner : this.fail();
    }
    if (this.skip(OPEN_INDEX)) return { kind: "array", items: this.list(CLOSE_INDEX) };
    if (next === DOT || (next >= DIGIT_0 && next <= DIGIT_9)) {
      const digits = this.match(NUMBER);
      return digits ? { kind: "number", value: Number(digits) } : this.fail();
    }
    const word = next === QUOTE ? this.match(QUOTED) : this.match(ASCII_NAME) || this.match(NAME);
    if (!word || (word === "not" && this.text.charCodeAt(this.at) !== OPEN)) return this.fail();
    if (next !== QUOTE && this.skip(OPEN)) return callSyntax(word, this.list(CLOSE));
    let target = this.nameNode(word);
    for (let suffixes = 1;; suffixes++) {
      const mark = this.peek();
      if (mark !== DOT && mark !== OPEN_INDEX) break;
      checkLimit("levels of nesting", suffixes);
      const field = mark === DOT && this.match(FIELD);
      if (field) target = { kind: "field", name: field.slice(1), items: [target] };
      else if (!this.skip(OPEN_INDEX)) break;
      else target = { kind: "index", target, items: this.list(CLOSE_INDEX) };
    }
    return target;
  }

  /** The AST of an identifier or a quoted word. */
  private nameNode(word: string): Syntax {
    const known = this.names.get(word);
    if (known) return known;
    if (word === "true" || word === "false") {
      return { kind: "number", value: Number(word === "true"), isTruth: true };
    }
    if (CONSTANT_WORD.test(word)) return this.fail();
    try {
      const syntax: Syntax = word[0] === '"'
        ? { kind: "name", name: JSON.parse(word), isQuoted: true }
        : { kind: "name", name: word };
      this.names.set(word, syntax);
      return syntax;
    } catch {
      return this.fail();
    }
  }

  /** Consumes expressions with commas between them, and the closing bracket. */
  private list(closer: number): Syntax[] {
    const items = [this.expression()];
    while (this.skip(COMMA)) items.push(this.expression());
    if (!this.skip(closer)) this.fail();
    return items;
  }

  /** Skips spaces, and returns the next code unit, or -1 at the end. */
  private peek(): number {
    const { text } = this;
    while (this.at < text.length) {
      const code = text.charCodeAt(this.at);
      if (code !== SPACE) return code;
      this.at++;
    }
    return -1;
  }

  /** Whether a sticky pattern matches here. Nothing is consumed. */
  private looksAt(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    return pattern.test(this.text);
  }

  /** Consumes the next character if it is this one, and says whether it was. */
  private skip(code: number): boolean {
    if (this.peek() !== code) return false;
    this.at++;
    return true;
  }

  /** Consumes and returns what a sticky pattern matches here, or "". */
  private match(pattern: RegExp): string {
    const start = this.at;
    pattern.lastIndex = start;
    if (!pattern.test(this.text)) return "";
    this.at = pattern.lastIndex;
    return this.text.slice(start, this.at);
  }

  /** Gives up. It jumps to the end of the text, so every rule in progress returns at once. */
  private fail(): Syntax {
    this.failed = true;
    this.at = this.text.length;
    return PLACEHOLDER;
  }
}
