/**
 * Checks MPS text for what the reader in `highs` would take in silence: a number that is not one,
 * a row that was never declared, a sense that it does not know, or an objective chosen by name.
 */
import { locate, ModelError, show } from "../expr/error.ts";
import { unsupported } from "./lp_guard.ts";

const KNOWN =
  /^(NAME|ROWS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|QSECTION|OBJSENSE|OBJSENS|OBJNAME|ENDATA)$/;
const REFUSED =
  /^(SOS|SETS|QCMATRIX|CSECTION|INDICATORS|LAZYCONS|USERCUTS|DELAYEDROWS|MODELCUTS|GENCONS|PWLOBJ|PWLNAM|PWLCON)$/;
const NUMBER = /^[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)$/i;

/** Returns the text, with the objective's sense in the one form that the reader heeds. */
export function guardMps(text: string): string {
  const rows = new Set<string>();
  let [section, objective, chosen, hasSpacedNames] = ["", "", "", false];
  const check = (line: string): string => {
    let words = line.trim().split(/\s+/);
    if (!words[0] || line.startsWith("*")) return "";
    const first = words[0].toUpperCase();
    const isHeading = /^\S/.test(line) &&
      (words.length <= 2 || first === "NAME" || first === "CSECTION");
    if (isHeading && REFUSED.test(first)) throw unsupported(`the section ${first}`);
    if (isHeading && KNOWN.test(first)) {
      section = first.replace(/^OBJSENS$/, "OBJSENSE");
      if (section === "QSECTION" && words[1] !== objective) {
        throw unsupported("a QSECTION for a constraint");
      }
      if (!section.startsWith("OBJ")) return [section, ...words.slice(1)].join(" ");
      if (!(words = words.slice(1)).length) return "";
    } else if (isHeading && words.length === 1 && !section.startsWith("OBJ")) {
      throw unsupported(`the section ${show(words[0])}`);
    }
    if (section === "OBJSENSE") {
      const sense = /^(MIN|MAX)(IMI[SZ]E)?$/i.exec(words[0]);
      if (!sense) throw new ModelError(`OBJSENSE must be MIN or MAX, not ${show(words[0])}.`);
      return `OBJSENSE\n    ${sense[1].toUpperCase()}`;
    }
    if (section === "OBJNAME") return (chosen = words[0]) && "";
    if (section === "ROWS") {
      hasSpacedNames ||= words.length > 2;
      rows.add(words[1]);
      if (first === "N") objective ||= words[1];
    } else if (section === "BOUNDS" && /^S[CI]$/.test(first)) {
      throw unsupported(`the semi-continuous bound ${first} in BOUNDS`);
    } else if (!/^(|NAME|ENDATA)$/.test(section)) {
      checkEntry(section, words, hasSpacedNames ? undefined : rows);
    }
    return line;
  };
  const lines = text.split("\n").map((line, k) => {
    try {
      return check(line);
    } catch (error) {
      throw locate(error, `line ${k + 1}`);
    }
  });
  if (chosen && chosen !== objective) throw unsupported("an OBJNAME that is not the first N row");
  if (section !== "ENDATA") {
    throw new ModelError("the MPS text has no ENDATA line, so it may be cut short.");
  }
  return `${lines.filter(Boolean).join("\n")}\n`;
}

/** Without `rows`, names may hold spaces, and only the last word can be told. */
function checkEntry(section: string, words: string[], rows?: Set<string>): void {
  if (words.includes("'MARKER'")) {
    if (!/^'INT(ORG|END)'$/.test(words.at(-1)!)) throw unsupported(`the marker ${words.at(-1)}`);
    return;
  }
  if (section === "BOUNDS" && /^(FR|MI|PL|BV)$/i.test(words[0])) return;
  const hasPairs = rows && /^(COLUMNS|RHS|RANGES)$/.test(section);
  for (let at = words.length - 1; at > 0; at = hasPairs ? at - 2 : 0) {
    if (!NUMBER.test(words[at])) throw new ModelError(`${show(words[at])} is not a number.`);
    if (hasPairs && !rows.has(words[at - 1])) {
      throw new ModelError(`the row ${show(words[at - 1])} is not in ROWS.`);
    }
  }
}
