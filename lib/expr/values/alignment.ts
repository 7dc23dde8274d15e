/** Puts arrays that have keys in one order, before they are combined. */
import { ModelError, show } from "../../base/error.ts";
import type { Axes, Axis } from "../keys/axis.ts";
import { showKey } from "../keys/keys.ts";
import { pairing, unpaired } from "../keys/pairing.ts";
import { holdsVariables, isTensor, rearranged, sizeOf, type Tensor, type Value } from "./tensor.ts";

/** A dictionary has no order of its own. */
function isLoose(axis: Axis | undefined): boolean {
  return axis?.kind === "dictionary";
}

/** The array with its elements in the order of the axis given for each dimension. */
export function inOrderOf(tensor: Tensor, wanted: Axes): Tensor {
  return (tensor.axes ?? []).reduce((own: Tensor, axis, k) => {
    const lead = wanted[k];
    if (!axis || !lead || lead === axis) return own;
    const from = pairing(lead, axis);
    if (!from) return isLoose(axis) ? { ...own, axes: own.axes!.with(k, lead) } : own;
    const inner = sizeOf(own.shape.slice(k + 1));
    const moved = rearranged(own, own.shape, (at) => {
      const line = Math.floor(at / inner) % from.length;
      return at + (from[line] - line) * inner;
    });
    return { ...moved, axes: own.axes!.with(k, lead) };
  }, tensor);
}

/** A square matrix whose rows and columns have the same keys, with both in one order. */
export function squared(value: Value): Value {
  const [rows, columns] = (value as Tensor).axes ?? [];
  if (!rows || !columns || rows.length !== columns.length) return value;
  const isSameSet = Array.from({ length: rows.length }, (_, k) => rows.keyAt(k))
    .every((key) => columns.findAll(key).length === 1);
  return isSameSet ? inOrderOf(value as Tensor, [undefined, rows]) : value;
}

/** Dimensions meet by their distance from the last, or in a matrix product only the inner ones do. */
export function aligned(values: Value[], isProduct = false): Value[] {
  if (!values.some((value) => (value as Tensor).axes)) return values;
  const tensors = values.filter(isTensor);
  const isInner = isProduct && tensors.length === 2;
  const meetingOf = (place: number, { shape }: Tensor, k: number): number =>
    !isInner ? shape.length - k : k === (place ? 0 : shape.length - 1) ? 1 : 0;
  /** By meeting: the axis whose order is kept, and how many dimensions there have no keys, or any. */
  const meetings: { lead?: Axis; rank: number; plain: number; count: number }[] = [];
  values.forEach((own, place) => {
    if (!isTensor(own)) return;
    own.shape.forEach((size, k) => {
      const axis = own.axes?.[k];
      const at = meetingOf(place, own, k);
      if (!at || size === 1 && !axis) return;
      const meeting = meetings[at] ??= { rank: 0, plain: 0, count: 0 };
      meeting.count++;
      if (!axis) return void meeting.plain++;
      const rank = isLoose(axis) ? 1 : size === 1 ? 2 : holdsVariables(own) ? 4 : 3;
      if (rank > meeting.rank) Object.assign(meeting, { lead: axis, rank });
    });
  });
  return values.map((own, place) => {
    if (!isTensor(own) || !own.axes) return own;
    const wanted = own.axes.map((axis, k) => {
      const meeting = axis && meetings[meetingOf(place, own, k)];
      if (!meeting || !isLoose(axis)) return meeting?.lead;
      if (meeting.plain && isLoose(meeting.lead)) throw unpaired(axis!);
      if (meeting.count === 1 && !holdsVariables(own) && values.some(holdsVariables)) {
        throw new ModelError(
          `the dictionary ${show(axis!.name)} is deeper than it is used: a key such as ${
            showKey(axis!.keyAt(0))
          } is still missing.`,
        );
      }
      return meeting.lead;
    });
    return inOrderOf(own, wanted);
  });
}
