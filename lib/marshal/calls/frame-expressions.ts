/** How generated code reads and writes the frame. An aligned typed-array access compiles to one instruction. */

const ARRAYS = { Int8Array, Uint8Array, Int16Array, Uint16Array, Int32Array, Uint32Array, Float32Array, Float64Array };

/** As in the names of typed arrays and of DataView's methods: `Int32`, `Float64`, `BigUint64`. */
type Kind = string;

const views = new WeakMap<ArrayBuffer, Record<string, unknown>>();

/** The variables that the expressions below use. */
export function viewsOver(frame: ArrayBuffer): Record<string, unknown> {
  let found = views.get(frame);
  if (!found) {
    const arrays = Object.entries(ARRAYS).map(([name, type]) => [name.replace('Array', 's'), new type(frame)]);
    views.set(frame, (found = { view: new DataView(frame), ...Object.fromEntries(arrays) }));
  }
  return found!;
}

function element(kind: Kind, offset: number, base: string | undefined): string | undefined {
  const size = Number(kind.replace(/\D+/, '')) / 8;
  if (offset % size !== 0 || kind.startsWith('Big')) return undefined;
  return `${kind}s[${base ? `(${base} >> ${Math.log2(size)}) + ` : ''}${offset / size}]`;
}

/** `base` names a variable that holds a further offset, a multiple of 16. */
export function loadCode(kind: Kind, offset: number, base?: string): string {
  return element(kind, offset, base) ?? `view.get${kind}(${base ?? 0} + ${offset}, true)`;
}

export function storeCode(kind: Kind, offset: number, value: string | number): string {
  const place = element(kind, offset, undefined);
  return place ? `${place} = ${value};` : `view.set${kind}(${offset}, ${value}, true);`;
}
