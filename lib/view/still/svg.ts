/** Writes SVG elements as text, and reads the labels that plotly figures hold. */
import { escapeHtml } from "../text.ts";

/** A plotly trace or layout: any of plotly's attributes. */
// deno-lint-ignore no-explicit-any
export type PlotlyObject = Record<string, any>;

/** A position in the picture, from its top left corner. */
export type Pixel = readonly [x: number, y: number];

type Attributes = Readonly<Record<string, unknown>>;

/**
 * One element. Attributes that are undefined are left out. `content` is markup, and is not escaped.
 */
export function element(tag: string, attributes: Attributes, content = ""): string {
  const written = Object.entries(attributes).filter(([, value]) => value !== undefined).map((
    [name, value],
  ) => ` ${name}="${typeof value === "number" ? rounded(value) : asXml(String(value))}"`);
  return `<${tag}${written.join("")}${content ? `>${content}</${tag}>` : "/>"}`;
}

/** A text element. `text` is plain, and is escaped here. */
export function label([x, y]: Pixel, text: string, attributes: Attributes = {}): string {
  return element("text", { x, y, ...attributes }, asXml(text));
}

/** Rounds to a tenth of a pixel, which keeps the markup short. */
export function rounded(coordinate: number): number {
  return Math.round(10 * coordinate) / 10;
}

/** Path data for a line through the points. An undefined point breaks the line. */
export function pathThrough(points: readonly (Pixel | undefined)[]): string {
  const places = points.map((point) => point?.map(rounded).join(" "));
  return places.map((place, k) => {
    if (!place || place === places[k - 1]) return "";
    return (places[k - 1] ? "L" : "M") + place;
  }).join("");
}

const ENTITIES: Readonly<Record<string, string>> = { amp: "&", lt: "<", gt: ">", nbsp: " " };

/** The plain lines of a text or a title in plotly's subset of HTML. */
export function linesOf(text: unknown): string[] {
  return String((text as { text?: unknown })?.text ?? (typeof text === "object" ? "" : text) ?? "")
    .split(/<br\s*\/?>/i)
    .map((line) =>
      line.replace(/<\/?(span|b|i|em|sub|sup|a)\b[^>]*>/gi, "").replace(
        /&(?:#(\d{1,5})|(amp|lt|gt|nbsp));/g,
        (_, code, name) => code ? String.fromCharCode(Number(code)) : ENTITIES[name],
      )
    );
}

/**
 * Escapes text, and blanks the characters that XML forbids, since a single one would make the whole
 * picture invalid.
 */
function asXml(text: string): string {
  return escapeHtml(text.replace(/[\p{Cc}\ufffe\uffff]/gu, " "));
}
