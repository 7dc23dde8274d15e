/**
 * Makes LP text safe for the reader in `highs`, word by word. That reader fails on brackets in
 * names, mangles names that begin with "inf" or "nan", drops a constant on the left of a row, keeps
 * only the last of repeated objective terms, and skips whatever precedes the first keyword.
 */
import { locate, ModelError, show } from "../expr/error.ts";

interface GuardedLp {
  /** One for each line of the file. */
  readonly lines: string[];
  /** Entry k is the user's name for `n<k>`. Repeats of an objective term have entries of their own. */
  readonly names: string[];
}

/** Stands for the number 1 in a row. */
export const ONE = "one";

const SECTIONS: [pattern: string, keyword: string][] = [
  ["minimi[sz]e|minimum|min", "Minimize"],
  ["maximi[sz]e|maximum|max", "Maximize"],
  ["subject\\s+to|such\\s+that|s\\.t\\.|st\\.?", "Subject To"],
  ["bounds?", "Bounds"],
  ["generals?|gen|integers?", "General"],
  ["binary|binaries|bin", "Binary"],
  ["semi-continuous|semis?", "Semi-continuous"],
  ["sos", "SOS"],
  ["end", "End"],
];
const SECTION = new RegExp(
  `^\\s*(?:${SECTIONS.map(([pattern]) => `(${pattern})`).join("|")})(?=\\s|$)(?!\\s*[:<>=])`,
  "i",
);
const REFUSED =
  /^\s*(lazy\s+constraints|user\s+cuts|general\s+constraints|pwlobj|pwl|scenario)(?=\s|$)(?!\s*[:<>=+-])|(multi-objectives)/i;
const TOKEN = new RegExp(
  [
    String.raw`\s+`,
    String.raw`(?<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)`,
    "(?<comparison>[<>]=?|=[<>]?)",
    String.raw`->|[-+*^/:\[\]]`,
    String.raw`(?<name>(?:[^-+*^:<>=\[\]\s]|\[[^\s\[\]*^]*\])+)`,
  ].join("|"),
  "giy",
);

export function guardLp(text: string): GuardedLp {
  const guard = new LpGuard();
  const uncommented = text.replace(
    /\\\*[^]*?\*\\|\\.*/g,
    (comment) => comment.replace(/[^\n]/g, ""),
  );
  uncommented.split("\n").forEach((line, k) => {
    try {
      guard.read(line);
    } catch (error) {
      throw locate(error, `line ${k + 1}`);
    }
  });
  if (guard.section !== "End") {
    throw new ModelError('the LP text has no "End" line, so it may be cut short.');
  }
  return { lines: guard.lines.map((words) => words.join(" ")), names: guard.names };
}

class LpGuard {
  readonly lines: string[][] = [];
  readonly names: string[] = [];
  section = "";
  private readonly places = new Map<string, number>();
  private readonly inObjective = new Set<string>();
  private inBrackets = false;
  private isRightSide = false;
  /** Marks the last number as a constant, unless a name follows it. */
  private markConstant?: () => void;

  read(line: string): void {
    const words: string[] = [];
    this.lines.push(words);
    const refused = REFUSED.exec(line);
    if (refused) throw unsupported(`the section ${show(refused[1] ?? refused[2])}`);
    // A word that goes on with "free" or an operator is a variable that is named like a keyword.
    const heading = /^\s*\S+\s+(free\s*$)/i.test(line) ? null : SECTION.exec(line);
    if (heading) {
      this.section = SECTIONS[heading.slice(1).findIndex(Boolean)][1];
      // Some writers put out these two headings with nothing under them.
      if (!/^S[Oe]/.test(this.section)) words.push(this.section);
      this.markConstant = undefined;
    }
    const rest = line.slice(heading?.[0].length ?? 0);
    if (!rest.trim()) return;
    if (!this.section) {
      throw new ModelError(`expected Minimize or Maximize, but found ${show(line.trim())}.`);
    }
    if (this.section === "End") throw new ModelError(`${show(line.trim())} comes after End.`);
    if (/^S[Oe]/.test(this.section)) throw unsupported(`the section "${this.section}"`);
    for (const { groups, index, 0: word } of rest.matchAll(TOKEN)) {
      if (word.trim()) {
        words.push(
          this.rewrite(
            word,
            groups!,
            rest.slice(index + word.length, index + word.length + 40),
            words,
          ),
        );
      }
    }
  }

  private rewrite(
    word: string,
    kind: Record<string, string>,
    after: string,
    words: string[],
  ): string {
    const inRows = this.section === "Subject To";
    const { markConstant } = this;
    this.markConstant = undefined;
    if (kind.number && /^\s*:/.test(after)) return this.placeholder(word, true);
    if (kind.name && /^,\d/.test(word)) {
      throw new ModelError(
        `a number has a comma, before ${show(word.slice(1))}. Use a point for decimals.`,
      );
    }
    if (
      kind.number ||
      (/^inf(inity)?$/i.test(word) && (this.isRightSide || this.section === "Bounds"))
    ) {
      const at = words.length;
      if (inRows && !this.isRightSide) this.markConstant = () => words[at] += ` ${ONE}`;
      this.isRightSide = false;
      return word;
    }
    if (kind.name) {
      if (this.section === "Bounds" && /^free$/i.test(word) && words.length) return word;
      const isTerm = /^M/.test(this.section) && !this.inBrackets && !/^\s*:/.test(after);
      const isRepeat = isTerm && this.inObjective.has(word);
      if (isTerm) this.inObjective.add(word);
      return this.placeholder(word, isRepeat);
    }
    if (word === "->") throw unsupported("an indicator constraint (->)");
    if (word === "[" && inRows) throw unsupported("a quadratic constraint");
    if (word === "[" || word === "]") this.inBrackets = word === "[";
    markConstant?.();
    if (!kind.comparison) return word;
    this.isRightSide = true;
    return word.includes("<") ? "<=" : word.includes(">") ? ">=" : "=";
  }

  private placeholder(name: string, isNew: boolean): string {
    if (isNew) return `n${this.names.push(name) - 1}`;
    if (!this.places.has(name)) this.places.set(name, this.names.push(name) - 1);
    return `n${this.places.get(name)}`;
  }
}

export function unsupported(what: string): ModelError {
  return new ModelError(`${what} is not supported, and leaving it out would change the model.`);
}
