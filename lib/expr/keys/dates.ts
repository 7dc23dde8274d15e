/**
 * Dates and times as keys. Only text that starts with the year, as in ISO 8601, is read as a date,
 * and `Date` values are stored as such text. A month, a day and a time compare at the coarser
 * precision of the two, so 14:30 on the first of April equals "2026-04-01", and is not after it.
 */

/** A month, a day or a time. A field is absent if the text is not that precise. */
interface Moment {
  /** Months since the year 0. */
  readonly month: number;
  /** Days since 1970. */
  readonly day?: number;
  /** The local time that the text shows, in milliseconds since 1970. */
  readonly clock?: number;
  /** The time in UTC, in milliseconds since 1970, if the text names its zone. */
  readonly instant?: number;
}

const MS_PER_DAY = 86_400_000;
const MS_PER_MINUTE = 60_000;
/**
 * The groups are: 1 year, 2 separator, 3 month, 4 day, 5 hours, 6 minutes, 7 seconds, 8 "Z" or
 * "UTC", and 9 to 11 the sign, hours and minutes of a zone.
 */
const YEAR_FIRST =
  /^\s*([12]\d{3})([-/.])(\d\d?)(?:\2(\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:(Z|UTC)|([-+])(\d\d):?(\d\d)?)?)?)?\s*$/i;
/** "2026-04-01", for a day that exists in every year. */
const ISO_DAY =
  /^[12]\d{3}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)$/;
const TIME_OF_DAY = /^\s*(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*$/;
const MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*";
/** "01/02/2026", "3 Mar", "Mar 3", text that ends in a year, or "9 am". */
const AMBIGUOUS_DATE = new RegExp(
  String.raw`^\s*\d\d?[-/.]\d{1,4}\b|\d\W*${MONTH}\b|\b${MONTH}\W*\d|` +
    String.raw`[-/. ](?:19|20)\d\d\s*$|\d\s*[ap]\.?m\b`,
  "i",
);

/** The month, day or time that a cell names, if it is a valid date that starts with the year. */
export function parseMoment(cell: unknown): Moment | undefined {
  const found = typeof cell === "string" && cell.length >= "2026-04".length &&
    YEAR_FIRST.exec(cell);
  if (!found) return undefined;
  const year = Number(found[1]);
  const monthOfYear = Number(found[3]) - 1;
  if (monthOfYear < 0 || monthOfYear > 11) return undefined;
  const month = 12 * year + monthOfYear;
  // With no day, "2026.10" is a number, and "2026/10" could be one of a series.
  if (found[4] === undefined) return found[2] === "-" ? { month } : undefined;
  const dayOfMonth = Number(found[4]);
  const midnight = Date.UTC(year, monthOfYear, dayOfMonth);
  // Every month has 28 days.
  if (dayOfMonth < 1 || dayOfMonth > 28 && midnight >= Date.UTC(year, monthOfYear + 1)) {
    return undefined;
  }
  const day = midnight / MS_PER_DAY;
  if (found[5] === undefined) return { month, day };
  const [hours, minutes, seconds, utc, sign, zoneHours, zoneMinutes] = found.slice(5);
  const clock = midnight + sinceMidnight(hours, minutes, seconds);
  if (!sign) return utc ? { month, day, clock, instant: clock } : { month, day, clock };
  const zoneOffset = (sign === "-" ? -1 : 1) * sinceMidnight(zoneHours, zoneMinutes);
  return { month, day, clock, instant: clock - zoneOffset };
}

/** Whether a cell is a day in the usual ISO form. Two such texts compare as their days do. */
export function isIsoDay(cell: unknown): cell is string {
  return typeof cell === "string" && ISO_DAY.test(cell);
}

/** Milliseconds since midnight for text such as "9:30", and else NaN. */
export function parseTimeOfDay(text: string): number {
  const found = TIME_OF_DAY.exec(text);
  return found ? sinceMidnight(found[1], found[2], found[3]) : NaN;
}

function sinceMidnight(hours: string, minutes = "0", seconds = "0"): number {
  return (60 * Number(hours) + Number(minutes)) * MS_PER_MINUTE + 1000 * Number(seconds);
}

/** Whether text looks like a date or a time in a format that is not read, as "01/02/2026" does. */
export function isAmbiguousDate(text: string): boolean {
  return AMBIGUOUS_DATE.test(text) && !parseMoment(text) && Number.isNaN(Number(text));
}

/**
 * Negative if `a` is earlier, and positive if it is later. 0 if they are equal, or one contains the
 * other.
 */
export function compareMoments(a: Moment, b: Moment): number {
  if (a.day === undefined || b.day === undefined) return a.month - b.month;
  // A midnight stands for its day, in whichever zone it was made.
  if (a.clock === undefined || b.clock === undefined || isDayOrMidnight(a) && isDayOrMidnight(b)) {
    return a.day - b.day;
  }
  const areZoned = a.instant !== undefined && b.instant !== undefined;
  return areZoned ? a.instant! - b.instant! : a.clock - b.clock;
}

function isDayOrMidnight({ day, clock }: Moment): boolean {
  return day !== undefined && (clock ?? 0) % MS_PER_DAY === 0;
}

/** Whether two moments are both months, both days or both times. A midnight counts as a day too. */
export function haveSamePrecision(a: Moment, b: Moment): boolean {
  return isDayOrMidnight(a) && isDayOrMidnight(b) ||
    (a.day === undefined) === (b.day === undefined) &&
      (a.clock === undefined) === (b.clock === undefined);
}

/**
 * For a hash index: the buckets that a moment is stored in, or with `isQuery`, those that hold all
 * the moments that compare as equal to it. The bucket "=d5" holds day 5 itself, and "<d5" the times
 * within that day.
 */
export function bucketsOfMoment(
  { month, day, clock, instant }: Moment,
  isQuery: boolean,
): string[] {
  const enclosing = day === undefined ? [`m${month}`] : [`m${month}`, `d${day}`];
  const exact = [clock === undefined ? enclosing.pop()! : `c${clock}`];
  if (instant !== undefined) exact.push(`i${instant}`);
  const buckets = exact.map((span) => `=${span}`);
  // A moment is stored as lying within its day and month, and a query asks for those themselves.
  for (const span of enclosing) buckets.push((isQuery ? "=" : "<") + span);
  if (isQuery && clock === undefined) buckets.push(`<${exact[0]}`);
  return buckets;
}

/**
 * A list with its `Date` values as ISO text, in the local time zone. But `new Date("2026-04-01")`
 * is a midnight in UTC, so if all are midnights, each is written in the zone in which it is one.
 */
export function withDatesAsText(cells: unknown[]): unknown[] {
  const isDate = (cell: unknown): cell is Date => cell instanceof Date;
  if (!cells.some(isDate)) return cells;
  const isMidnight = (date: Date, zoneOffset: number): boolean =>
    !((date.getTime() + zoneOffset * MS_PER_MINUTE) % MS_PER_DAY);
  const areDays = cells.filter(isDate).every((date) =>
    isMidnight(date, 0) || isMidnight(date, -date.getTimezoneOffset())
  );
  return cells.map((cell) => {
    if (!isDate(cell)) return cell;
    return isoText(cell, areDays && isMidnight(cell, 0) ? 0 : -cell.getTimezoneOffset());
  });
}

/**
 * A date as ISO text in the zone that is `zoneOffset` minutes ahead of UTC. An invalid date gives
 * "".
 */
function isoText(date: Date, zoneOffset: number): string {
  const text = new Date(date.getTime() + zoneOffset * MS_PER_MINUTE).toJSON() ?? "";
  const zone = new Date(Math.abs(zoneOffset) * MS_PER_MINUTE).toJSON()?.slice(11, 16);
  return zoneOffset ? text.replace("Z", (zoneOffset > 0 ? "+" : "-") + zone) : text;
}

/**
 * Converts text from `withDatesAsText` to UTC, as `Date.toJSON` writes it. Other text is unchanged.
 */
export function dateInUtc(text: string): string {
  return /^\d{4}-.{15}\d{3}[-+]\d\d:\d\d$/.test(text) ? new Date(text).toJSON() ?? text : text;
}
