// How guest code reaches the host: addresses that stand for JS functions, and for imports that nobody supplies.
import { type Cpu, EAX, EDX, EIP, ESP } from './cpu/cpu';
import { GLUE, LAYOUT, LEAVE_GUEST, PAGE } from './cpu/layout';
import { EXECUTE, type Memory, NO_ACCESS, READ, READ_WRITE, WRITE } from './memory';

// prettier-ignore
const STUB = Uint8Array.from([
  ...LEAVE_GUEST,   // out 0xe0, al
  0x0f, 0x0b,       // ud2
]);
const STUB_SIZE = STUB.length;

const RETURN_ADDRESS_SIZE = 4;
const DOUBLE_SIZE = 8;

/**
 * The gap between unsupplied imports: wide enough that a fault at a field of such a variable still names the variable.
 */
const UNSUPPLIED_SPACING = 1024;

/** What a host function gives the guest: eax, edx:eax, st0 or nothing. */
export type Value = number | boolean | bigint | { readonly float: number } | void;

/**
 * A stub is a guest address that stands for a function of the host. It holds a few bytes of code that stop the CPU, so
 * that the host can run the stub's handler.
 */
export class Stubs {
  /**
   * The handler of each stub. The first two places stay empty, because an unwinder reads the bytes before a return
   * address.
   */
  private readonly handlers: ((() => void) | undefined)[] = [undefined, undefined];
  /** How an error names each unsupplied import, in the order of their addresses. */
  private readonly unsuppliedNames: string[] = [];
  private readonly unsuppliedAddresses = new Map<string, number>();

  constructor(
    private readonly cpu: Cpu,
    private readonly memory: Memory,
  ) {}

  /**
   * Makes a stub, and returns its address. The handler runs with the registers as the caller left them, and must say
   * where the guest goes on.
   */
  add(handler: () => void): number {
    const address = LAYOUT.STUBS + this.handlers.length * STUB_SIZE;
    if (address === LAYOUT.STUBS_END) throw new RangeError('The emulated machine has no room for another callback.');
    if (this.memory.protectionAt(address) === NO_ACCESS) this.mapStubPage(address - (address % PAGE));
    this.handlers.push(handler);
    return address;
  }

  /** The handler of the stub that has just stopped the CPU. There is none if the CPU stopped anywhere else. */
  current(): (() => void) | undefined {
    const offset = this.cpu.state[EIP] - LEAVE_GUEST.length - LAYOUT.STUBS;
    if (offset < 0 || offset % STUB_SIZE !== 0) return undefined;
    return this.handlers[offset / STUB_SIZE];
  }

  /** Returns from a host function as the instruction `ret popped` would, with `value` as its result. */
  returnToCaller(value: Value, popped: number): void {
    const esp = this.cpu.state[ESP] >>> 0;
    const caller = this.memory.u32(esp);
    if (typeof value === 'object') return this.returnFloat(value.float, esp + popped, caller);

    const { state } = this.cpu;
    if (typeof value === 'bigint') {
      state[EAX] = Number(BigInt.asIntN(32, value));
      state[EDX] = Number(BigInt.asIntN(32, value >> 32n));
    } else if (value !== undefined) {
      state[EAX] = Number(value);
    }

    state[ESP] = esp + RETURN_ADDRESS_SIZE + popped;
    state[EIP] = caller;
  }

  /** An address for an import that nobody supplies. Any use of it faults. */
  unsupplied(name: string, library: string | undefined): number {
    const what = library === undefined ? `'${name}'` : `'${name}' from ${library}`;
    let address = this.unsuppliedAddresses.get(what);
    if (address === undefined) {
      address = LAYOUT.UNSUPPLIED + this.unsuppliedNames.length * UNSUPPLIED_SPACING;
      this.unsuppliedNames.push(what);
      this.unsuppliedAddresses.set(what, address);
    }
    return address;
  }

  isUnsupplied(address: number): boolean {
    return this.unsuppliedNameAt(address) !== undefined;
  }

  /** How an error names the unsupplied import at this address, if there is one. */
  unsuppliedNameAt(address: number): string | undefined {
    return this.unsuppliedNames[Math.floor((address - LAYOUT.UNSUPPLIED) / UNSUPPLIED_SPACING)];
  }

  /** All stubs have the same code, so a page is filled with them once. */
  private mapStubPage(page: number): void {
    this.memory.mapAt(page, PAGE, READ_WRITE);
    this.memory.target(page, PAGE).fill(STUB);
    this.memory.protect(page, PAGE, READ | EXECUTE);
  }

  /**
   * Returns a result in st0. The guest loads the double itself, in a piece of glue, which spares the host the 80-bit
   * format. The glue ends with a plain `ret`, so the return address moves to `esp`, past the popped arguments.
   */
  private returnFloat(value: number, esp: number, caller: number): void {
    this.memory.check(esp - DOUBLE_SIZE, DOUBLE_SIZE + RETURN_ADDRESS_SIZE, WRITE);
    const { state, view } = this.cpu;
    view.setFloat64(esp - DOUBLE_SIZE, value, true);
    view.setUint32(esp, caller, true);
    state[ESP] = esp;
    state[EIP] = GLUE.RETURN_FLOAT;
  }
}
