// The rest of the standard C library: sorting, random numbers, the environment, `setjmp` and `exit`.
import { EBP, EBX, EDI, ESI, ESP } from '../cpu/cpu';
import { aborted } from '../faults';
import type { Guest } from '../guest';
import { exit, raise, time } from '../kernel/process-calls';
import { callGuest, type Routine } from '../thread';
import { constantText, fail, systemCall, type Table } from '../function-table';

/** A merge sort of the elements' addresses. The elements move once, at the end. */
export function* qsort(
  { memory }: Guest,
  base: number,
  count: number,
  size: number,
  compare: number,
  ...context: number[]
): Routine {
  memory.target(base, count * size);
  if (size === 0) return;
  let order = Uint32Array.from({ length: count }, (_, n) => base + n * size);
  let merged = new Uint32Array(count);
  for (let width = 1; width < count; width *= 2, [order, merged] = [merged, order]) {
    for (let start = 0; start < count; start += 2 * width) {
      const [middle, end] = [Math.min(start + width, count), Math.min(start + 2 * width, count)];
      for (let next = start, left = start, right = middle; next < end; next++) {
        const takeLeft =
          right === end ||
          (left < middle && ((yield* callGuest(compare, ...context, order[left], order[right])) | 0) <= 0);
        merged[next] = order[takeLeft ? left++ : right++];
      }
    }
  }
  const unsorted = Buffer.from(memory.source(base, count * size));
  const sorted = memory.target(base, count * size);
  order.forEach((address, n) => unsorted.copy(sorted, n * size, address - base, address - base + size));
}

function* bsearch(_: Guest, key: number, base: number, count: number, size: number, compare: number): Routine {
  for (let [low, high] = [0, count]; low < high;) {
    const middle = Math.floor((low + high) / 2);
    const side = (yield* callGuest(compare, key, base + middle * size)) | 0;
    if (side === 0) return base + middle * size;
    if (side < 0) high = middle;
    else low = middle + 1;
  }
  return 0;
}

class Random {
  seed = 1n;

  /** The top bits of a 64-bit linear congruential generator, with Knuth's constants. */
  next(bits: bigint): number {
    this.seed = BigInt.asUintN(64, this.seed * 6364136223846793005n + 1442695040888963407n);
    return Number(this.seed >> (64n - bits));
  }
}

/** `setjmp` and `longjmp` for a `jmp_buf` that starts with these registers and the caller's address. */
export function plainJumps(
  registers: readonly number[],
): Record<'setjmp' | 'longjmp', (guest: Guest, buffer: number, value?: number) => number> {
  return {
    setjmp({ cpu, memory }, buffer) {
      const caller = memory.u32(cpu.state[ESP] >>> 0);
      memory.setU32(buffer, ...registers.map((register) => cpu.state[register]), caller);
      return 0;
    },
    /** Puts the stack back as it was inside `setjmp`, so that returning from here returns from there. */
    longjmp({ cpu, memory }, buffer, value) {
      registers.forEach((register, n) => (cpu.state[register] = memory.u32(buffer + n * 4)));
      memory.setU32(cpu.state[ESP] >>> 0, memory.u32(buffer + registers.length * 4));
      return value || 1;
    },
  };
}

const { setjmp, longjmp } = plainJumps([EBX, ESI, EDI, EBP, ESP]);

export function failAssertion({ memory }: Guest, condition: number, file: number, line: number): never {
  throw aborted(`its assertion \`${memory.text(condition)}\` failed at ${memory.text(file)}:${line}`);
}

export const STDLIB: Table = {
  qsort,
  bsearch,
  rand: (guest) => guest.state(Random).next(31n),
  srand: (guest, seed) => void (guest.state(Random).seed = BigInt(seed)),
  getenv(guest, name) {
    const value = guest.environment.get(guest.memory.text(name, 'utf8'));
    return value === undefined ? 0 : constantText(guest, value);
  },
  setenv(guest, nameAddress, value, overwrite) {
    const [environment, name] = [guest.environment, guest.memory.text(nameAddress, 'utf8')];
    if (name === '' || name.includes('=')) return fail(guest, 'EINVAL', -1);
    if (overwrite || !environment.has(name)) environment.set(name, guest.memory.text(value, 'utf8'));
    return 0;
  },
  time,
  setjmp,
  _setjmp: setjmp,
  __sigsetjmp: setjmp,
  longjmp,
  _longjmp: longjmp,
  __longjmp_chk: longjmp,
  raise: systemCall(raise),
  exit,
  _exit: exit,
  abort() {
    throw aborted();
  },
};
