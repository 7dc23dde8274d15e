/**
 * Aligns arrays by key before they are combined: permutes their elements, so that dimensions that
 * meet have their keys in the same order. keys/pairing.ts finds each permutation, and throws if the
 * keys differ. The operations of tensor.ts can then go by position.
 */
import { ModelError, show } from "../../base/error.ts";
import type { Axes, Axis } from "../keys/axis.ts";
import { everyPosition } from "../keys/key_match.ts";
import { showKey } from "../keys/keys.ts";
import { permutationByKey, unalignedDictionaryError } from "../keys/pairing.ts";
import {
  gather,
  hasVariables,
  isTensor,
  sourceOffsets,
  type Tensor,
  type Value,
} from "./tensor.ts";

/** The dimensions of several operands that an operation matches up with each other. */
interface Meeting {
  /** The axis whose order the others take, and its `priorityOf`. */
  lead?: Axis;
  priority: number;
  /** How many dimensions meet here. */
  count: number;
  /** Whether one of them has no keys. */
  hasUnkeyed: boolean;
}

/** The array with each dimension in the order of the axis that `leads` has for it, if any. */
export function inOrderOf(tensor: Tensor, leads: Axes): Tensor {
  return (tensor.axes ?? []).reduce((current: Tensor, axis, k) => {
    const lead = leads[k];
    if (!axis || !lead || lead === axis) return current;
    const permutation = permutationByKey(lead, axis);
    if (!permutation && axis.kind !== "dictionary") return current;
    const axes = current.axes!.with(k, lead);
    if (!permutation) return { ...current, axes };
    const { shape } = current;
    const lists = shape.map((_, other) => other === k ? permutation : undefined);
    const permuted = gather(current, shape, sourceOffsets(shape, lists));
    return { ...permuted, axes };
  }, tensor);
}

/**
 * A matrix with its columns in the order of its rows, if both have the same keys. Else unchanged.
 */
export function withColumnsInRowOrder(value: Value): Value {
  const [rows, columns] = (value as Tensor).axes ?? [];
  if (!rows || !columns || rows.length !== columns.length) return value;
  const isSameSet = everyPosition(rows, (k) => columns.findAll(rows.keyAt(k)).length === 1);
  return isSameSet ? inOrderOf(value as Tensor, [undefined, rows]) : value;
}

/**
 * The operands, aligned with each other. As in broadcasting, dimensions meet by their distance from
 * the last. With `isProduct`, only the inner dimensions of a matrix product meet.
 */
export function aligned(operands: Value[], isProduct = false): Value[] {
  if (!operands.some((operand) => (operand as Tensor).axes)) return operands;
  const isInner = isProduct && operands.filter(isTensor).length === 2;
  const meetings: Meeting[] = [];
  /** The meeting of dimension `k` of operand number `at`, if it takes part in one. */
  const meetingOf = (at: number, { shape }: Tensor, k: number): Meeting | undefined => {
    if (isInner && k !== (at === 0 ? shape.length - 1 : 0)) return undefined;
    const index = isInner ? 0 : shape.length - 1 - k;
    meetings[index] ??= { priority: 0, count: 0, hasUnkeyed: false };
    return meetings[index];
  };

  operands.forEach((operand, at) => {
    if (!isTensor(operand)) return;
    operand.shape.forEach((size, k) => {
      const axis = operand.axes?.[k];
      const meeting = meetingOf(at, operand, k);
      if (!meeting || size === 1 && !axis) return;
      meeting.count++;
      meeting.hasUnkeyed ||= !axis;
      const priority = axis ? priorityOf(axis, size, operand) : 0;
      if (priority > meeting.priority) Object.assign(meeting, { lead: axis, priority });
    });
  });

  return operands.map((operand, at) => {
    if (!isTensor(operand) || !operand.axes) return operand;
    const leads = operand.axes.map((axis, k) => {
      const meeting = axis && meetingOf(at, operand, k);
      if (!meeting || axis.kind !== "dictionary") return meeting?.lead;
      if (meeting.hasUnkeyed && meeting.lead?.kind === "dictionary") {
        throw unalignedDictionaryError(axis);
      }
      // To broadcast variables along a level of a dictionary is likely a forgotten subscript.
      if (meeting.count === 1 && !hasVariables(operand) && operands.some(hasVariables)) {
        throw new ModelError(
          `the dictionary ${show(axis.name)} is deeper than it is used: ` +
            `a key such as ${showKey(axis.keyAt(0))} is still missing.`,
        );
      }
      return meeting.lead;
    });
    return inOrderOf(operand, leads);
  });
}

/**
 * An axis's claim to set the order: variables have the best, and a dictionary, with no order, the
 * least.
 */
function priorityOf(axis: Axis, size: number, operand: Tensor): number {
  if (axis.kind === "dictionary") return 1;
  if (size === 1) return 2;
  return hasVariables(operand) ? 4 : 3;
}
