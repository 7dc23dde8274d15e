/**
 * Dates in text that starts with the year, as ISO 8601 does. A month, a day and a time compare at the
 * coarser of the two, so 14:30 on the first of April equals "2026-04-01", and is not after it.
 */

/** Each field is a number that rises with time. */
export interface Moment {
  readonly month: number;
  readonly day?: number;
  /** The time as the text shows it, in milliseconds since 1970. */
  readonly clock?: number;
  /** The same in UTC, if the text names its zone. */
  readonly instant?: number;
}

const MS_PER_DAY = 86_400_000;
const MS_PER_MINUTE = 60_000;
const YEAR_FIRST =
  /^\s*([12]\d{3})([-/.])(\d\d?)(?:\2(\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:(Z|UTC)|([-+])(\d\d):?(\d\d)?)?)?)?\s*$/i;
const TIME_OF_DAY = /^\s*(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*$/;
const MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*";
const OTHER_DATE = new RegExp(
  String
    .raw`^\s*\d\d?[-/.]\d{1,4}\b|\d\W*${MONTH}\b|\b${MONTH}\W*\d|[-/. ](?:19|20)\d\d\s*$|\d\s*[ap]\.?m\b`,
  "i",
);

export function momentIn(cell: unknown): Moment | undefined {
  const found = typeof cell === "string" && cell.length >= 7 && YEAR_FIRST.exec(cell);
  if (!found) return undefined;
  const [, year, mark, monthText, dayText, hours, minutes, seconds, utc, sign, ...offset] = found;
  const month = 12 * Number(year) + Number(monthText) - 1;
  if (Number(monthText) < 1 || Number(monthText) > 12) return undefined;
  if (dayText === undefined) return mark === "-" ? { month } : undefined;
  const start = new Date(Date.UTC(Number(year), Number(monthText) - 1, Number(dayText)));
  if (start.getUTCDate() !== Number(dayText)) return undefined;
  const day = start.getTime() / MS_PER_DAY;
  if (hours === undefined) return { month, day };
  const clock = start.getTime() + sinceMidnight(hours, minutes, seconds);
  if (!utc && !sign) return { month, day, clock };
  const ahead = utc ? 0 : (sign === "-" ? -1 : 1) * sinceMidnight(offset[0], offset[1]);
  return { month, day, clock, instant: clock - ahead };
}

/** Milliseconds since midnight for text such as "9:30", and else NaN. */
export function timeOfDayIn(text: string): number {
  const found = TIME_OF_DAY.exec(text);
  return found ? sinceMidnight(found[1], found[2], found[3]) : NaN;
}

function sinceMidnight(hours: string, minutes = "0", seconds = "0"): number {
  return (60 * Number(hours) + Number(minutes)) * MS_PER_MINUTE + 1000 * Number(seconds);
}

/** Whether text looks like a date or a time whose order is not known, as "01/02/2026" does. */
export function isOtherDate(text: string): boolean {
  return OTHER_DATE.test(text) && !momentIn(text) && Number.isNaN(Number(text));
}

/** Negative if `a` is earlier, and 0 if they are the same, or one lies within the other. */
export function compareMoments(a: Moment, b: Moment): number {
  if (a.day === undefined || b.day === undefined) return a.month - b.month;
  // A midnight stands for its day, in whichever zone it was made.
  if (a.clock === undefined || b.clock === undefined || isDay(a) && isDay(b)) return a.day - b.day;
  const areZoned = a.instant !== undefined && b.instant !== undefined;
  return areZoned ? a.instant! - b.instant! : a.clock - b.clock;
}

function isDay({ day, clock }: Moment): boolean {
  return day !== undefined && (clock ?? 0) % MS_PER_DAY === 0;
}

/** Whether two moments that compare as equal also name spans of one length. */
export function areAlike(a: Moment, b: Moment): boolean {
  return isDay(a) && isDay(b) ||
    (a.day === undefined) === (b.day === undefined) &&
      (a.clock === undefined) === (b.clock === undefined);
}

/**
 * For an index: the names under which a moment is filed, or those under which all that equal it are
 * found. "=" marks the span that a moment is, and "<" one that it lies within.
 */
export function stampsOf({ month, day, clock, instant }: Moment, isSought: boolean): string[] {
  const spans = day === undefined ? [`m${month}`] : [`m${month}`, `d${day}`];
  const own = clock === undefined
    ? [spans.pop()!]
    : instant === undefined
    ? [`c${clock}`]
    : [`c${clock}`, `i${instant}`];
  const stamps = own.map((stamp) => `=${stamp}`);
  if (!isSought) return stamps.concat(spans.map((span) => `<${span}`));
  return stamps.concat(spans.map((span) => `=${span}`), clock === undefined ? `<${own[0]}` : []);
}

/**
 * A list with its `Date` values as ISO text, in the zone where the program runs. `new Date("2026-04-01")`
 * is a midnight in UTC, so a list of midnights keeps each in the zone that it is one in.
 */
export function withDatesAsText(cells: unknown[]): unknown[] {
  const isDate = (cell: unknown): cell is Date => cell instanceof Date;
  if (!cells.some(isDate)) return cells;
  const isMidnight = (date: Date, ahead: number): boolean =>
    !((date.getTime() + ahead * MS_PER_MINUTE) % MS_PER_DAY);
  const areDays = cells.filter(isDate).every((date) =>
    isMidnight(date, 0) || isMidnight(date, -date.getTimezoneOffset())
  );
  return cells.map((cell) =>
    isDate(cell)
      ? isoText(cell, areDays && isMidnight(cell, 0) ? 0 : -cell.getTimezoneOffset())
      : cell
  );
}

/** `ahead` is the zone, in minutes. An invalid date is blank. */
function isoText(date: Date, ahead: number): string {
  const text = new Date(date.getTime() + ahead * MS_PER_MINUTE).toJSON() ?? "";
  const zone = new Date(Math.abs(ahead) * MS_PER_MINUTE).toJSON()?.slice(11, 16);
  return ahead ? text.replace("Z", (ahead > 0 ? "+" : "-") + zone) : text;
}

/** Text that `withDatesAsText` made, as `Date.toJSON` would have. Any other is left as it is. */
export function dateInUtc(text: string): string {
  return /^\d{4}-.{15}\d{3}[-+]\d\d:\d\d$/.test(text) ? new Date(text).toJSON() ?? text : text;
}
