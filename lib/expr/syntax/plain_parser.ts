import { checkLimit } from "../../base/limits.ts";
import { callOf } from "./clauses.ts";
import { monomialOf, PackedSum } from "./packed_sum.ts";
import { CHOICE, type Comparison, MEMBER, type ProductOperator, type Syntax } from "./syntax.ts";

/**
 * Reads the plain subset of mathjs syntax that generated models use: explicit arithmetic, calls,
 * indexes, ranges, comparisons, `in`, `and`, `or` and `?:`. mathjs's own parser needs over 2 s for a sum of 100,000 squares.
 * Returns nothing for any other text, valid or not, which is then left to mathjs.
 */
export function parsePlain(text: string): Syntax | undefined {
  const parser = new PlainParser(text);
  const syntax = parser.statement();
  return parser.at === text.length && !parser.failed ? syntax : undefined;
}

const NUMBER = /(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?/y;
const NAME = /[\p{L}_$][\p{L}\p{M}\d_$]*/uy;
/** The pattern for all of Unicode takes a millisecond or two to compile. */
const ASCII_NAME = /[a-zA-Z_$][\w$]*(?![\w$\x80-\uffff])/y;
const MONOMIAL = / ?(\d+(?:\.\d+)?)\*([a-zA-Z_]\w*)(?:\*([a-zA-Z_]\w*))?(?= ?(?:[-+)<>=]|$))/y;
const IMPLIED_FACTOR = /(?!(?:and|or|in|for)\b)[(a-df-zA-DF-Z]/y;
const QUOTED = /"(?:[^"\\]|\\.)*"/y;
const COMPARISON = /[<>]=?|[=!]=/y;
const CONNECTIVE = /(?:and|or)(?=[ (])/y;
const ELEMENTWISE = /\.[*/]/y;
const DOT_POWER = /\.\^/y;
const IN = /in(?=[ (["])/y;
const PRIME = 39;
const COLON = 58;
const QUESTION = 63;
const LETTER_I = 105;
/** Wide ranges stand for the letters of all scripts, since they compile faster. */
const FIELD =
  /\.[a-zA-Z_\xc0-\xd6\xd8-\xf6\xf8-\u1fff\u3040-\ud7ff][\w\xc0-\xd6\xd8-\xf6\xf8-\u1fff\u3040-\ud7ff]*(?![\w$\x80-\uffff]| *\()/y;
const CONSTANT_WORD = /^(NaN|Infinity|null|undefined|not)$/;
const [OPEN, CLOSE, STAR, PLUS, COMMA, MINUS, DOT, SLASH, QUOTE, OPEN_INDEX, CLOSE_INDEX, CARET] =
  Array.from('()*+,-./"[]^', (character) => character.charCodeAt(0));
const ONE: Syntax = { kind: "number", value: 1 };
const END: Syntax = { kind: "name", name: "end" };
const NOTHING: Syntax = { kind: "number", value: 0 };

class PlainParser {
  at = 0;
  failed = false;
  private depth = 0;
  /** The depth at which a colon ends the first branch of a choice, and makes no range. */
  private choiceDepth = -1;
  private readonly names = new Map<string, Syntax>();

  constructor(private readonly text: string) {}

  statement(): Syntax {
    const test = this.connectives();
    if (!this.skip(QUESTION)) return test;
    checkLimit("levels of nesting", ++this.depth);
    const { choiceDepth } = this;
    this.choiceDepth = this.depth;
    const yes = this.statement();
    this.choiceDepth = choiceDepth;
    const no = this.skip(COLON) ? this.statement() : this.fail();
    this.depth--;
    return { kind: "call", name: CHOICE, items: [test, yes, no] };
  }

  private connectives(): Syntax {
    const first = this.comparison();
    if (!this.looksAt(CONNECTIVE)) return first;
    const alternatives = [[first]];
    for (let word; (word = this.match(CONNECTIVE));) {
      if (word === "or") alternatives.push([]);
      alternatives.at(-1)!.push(this.comparison());
    }
    const join = (name: string, items: Syntax[]): Syntax =>
      items.length > 1 ? { kind: "call", name, items } : items[0];
    return join("or", alternatives.map((items) => join("and", items)));
  }

  private comparison(): Syntax {
    const first = this.member();
    if (!this.looksAt(COMPARISON)) return first;
    const items = [first];
    const operators: Comparison[] = [];
    for (let operator; (operator = this.match(COMPARISON));) {
      operators.push(operator as Comparison);
      items.push(this.member());
    }
    return { kind: "compare", items, operators };
  }

  private member(): Syntax {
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
    const between = this.sign();
    if (!between) return first;
    const second = this.product();
    let sign = this.sign();
    // Pushing would reserve room for many, and most sums and products have two parts.
    if (!sign) return { kind: "sum", items: [first, second], signs: [1, between] };
    const sum = new PackedSum();
    sum.push(1, first);
    sum.push(between, second);
    for (; sign; sign = this.sign()) {
      const found = this.monomial();
      if (!found) sum.push(sign, this.product());
      else sum.push(sign, this.named(found[2]), Number(found[1]), this.lastFactor(found));
    }
    return sum;
  }

  /** 1 for a plus, -1 for a minus, and else 0. */
  private sign(): number {
    const next = this.peek();
    if (next !== PLUS && next !== MINUS) return 0;
    this.at++;
    return next === PLUS ? 1 : -1;
  }

  private product(): Syntax {
    const found = this.monomial();
    if (found) return monomialOf(Number(found[1]), this.named(found[2]), this.lastFactor(found));
    const first = this.factor();
    // mathjs gives an implied product a precedence of its own, which is moot after a first number.
    const isImplied = first.kind === "number" && first.value !== 0 && this.looksAt(IMPLIED_FACTOR);
    let operator = isImplied ? "*" : this.productOperator();
    if (!operator) return first;
    const operators: ProductOperator[] = [operator];
    const items = [first, this.factor()];
    while ((operator = this.productOperator())) {
      operators.push(operator);
      items.push(this.factor());
    }
    return { kind: "product", items, operators };
  }

  /** One native match for `3*x` or `3*x*y` is far faster, before the JIT wakes, than the descent. */
  private monomial(): RegExpExecArray | null {
    MONOMIAL.lastIndex = this.at;
    const found = MONOMIAL.exec(this.text);
    if (found) this.at = MONOMIAL.lastIndex;
    return found;
  }

  private lastFactor(monomial: RegExpExecArray): Syntax | undefined {
    return monomial[3] ? this.named(monomial[3]) : undefined;
  }

  private productOperator(): ProductOperator | "" {
    if (this.peek() === DOT) return this.match(ELEMENTWISE) as ProductOperator | "";
    return this.skip(STAR) ? "*" : this.skip(SLASH) ? "/" : "";
  }

  private factor(): Syntax {
    if (++this.depth > 100) checkLimit("levels of nesting", this.depth);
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

  private operand(next: number): Syntax {
    if (next === OPEN) {
      this.at++;
      const inner = this.statement();
      return this.skip(CLOSE) ? inner : this.fail();
    }
    if (this.skip(OPEN_INDEX)) return { kind: "array", items: this.list(CLOSE_INDEX) };
    if (next === DOT || (next >= 48 && next <= 57)) {
      const digits = this.match(NUMBER);
      return digits ? { kind: "number", value: Number(digits) } : this.fail();
    }
    const word = next === QUOTE ? this.match(QUOTED) : this.match(ASCII_NAME) || this.match(NAME);
    if (!word || (word === "not" && this.text.charCodeAt(this.at) !== OPEN)) return this.fail();
    if (next !== QUOTE && this.skip(OPEN)) return callOf(word, this.list(CLOSE));
    let target = this.named(word);
    for (
      let next = this.peek(), count = 0;
      next === DOT || next === OPEN_INDEX;
      next = this.peek()
    ) {
      checkLimit("levels of nesting", ++count);
      const field = next === DOT && this.match(FIELD);
      if (field) target = { kind: "field", name: field.slice(1), items: [target] };
      else if (!this.skip(OPEN_INDEX)) break;
      else target = { kind: "index", target, items: this.list(CLOSE_INDEX) };
    }
    return target;
  }

  private named(word: string): Syntax {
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

  private list(closer: number): Syntax[] {
    const items = [this.statement()];
    while (this.skip(COMMA)) items.push(this.statement());
    if (!this.skip(closer)) this.fail();
    return items;
  }

  private peek(): number {
    const { text } = this;
    while (this.at < text.length) {
      const code = text.charCodeAt(this.at);
      if (code !== 32) return code;
      this.at++;
    }
    return -1;
  }

  private looksAt(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    return pattern.test(this.text);
  }

  private skip(code: number): boolean {
    if (this.peek() !== code) return false;
    this.at++;
    return true;
  }

  private match(pattern: RegExp): string {
    const start = pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) return "";
    this.at = pattern.lastIndex;
    return this.text.slice(start, this.at);
  }

  private fail(): Syntax {
    this.failed = true;
    this.at = this.text.length;
    return NOTHING;
  }
}
