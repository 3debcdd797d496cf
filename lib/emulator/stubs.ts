// How guest code reaches the host: addresses that stand for JS functions, and for imports that nobody supplies.
import { SymbolError } from '../errors';
import { type Cpu, EAX, EDX, EIP, ESP } from './cpu/cpu';
import { GLUE, LAYOUT, LEAVE_GUEST, PAGE } from './cpu/layout';
import { EXECUTE, type Memory, NO_ACCESS, READ, READ_WRITE, WRITE } from './memory';

const STUB = Uint8Array.from([...LEAVE_GUEST, 0x0f, 0x0b]); // out 0xe0, al; ud2
/** The gap between unsupplied imports: wide enough that a field of such a variable still points to its name. */
const UNSUPPLIED_SPACING = 1024;

/** What a host function gives the guest: eax, edx:eax, st0 or nothing. */
export type Value = number | boolean | bigint | { readonly float: number } | void;

/**
 * A stub is a guest address that stands for a function of the host. It holds a few bytes of code that stop the CPU, so
 * that the host can run the stub's handler.
 */
export class Stubs {
  /** The first places stay empty, because an unwinder reads the bytes before a return address. */
  private readonly handlers: ((() => void) | undefined)[] = [undefined, undefined];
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
    const address = LAYOUT.STUBS + this.handlers.length * STUB.length;
    if (address === LAYOUT.STUBS_END) throw new RangeError('The emulated machine has no room for another callback.');
    if (this.memory.protectionAt(address) === NO_ACCESS) {
      const page = this.memory.mapAt(address - (address % PAGE), PAGE, READ_WRITE);
      this.memory.target(page, PAGE).fill(STUB);
      this.memory.protect(page, PAGE, READ | EXECUTE);
    }
    this.handlers.push(handler);
    return address;
  }

  /** The handler of the stub that the CPU has just left by. */
  current(): (() => void) | undefined {
    const offset = this.cpu.state[EIP] - LEAVE_GUEST.length - LAYOUT.STUBS;
    return offset >= 0 && (offset & 3) === 0 ? this.handlers[offset >> 2] : undefined;
  }

  /** Does what `ret popped` would, with a result. */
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
    state[ESP] = esp + 4 + popped;
    state[EIP] = caller;
  }

  /** An address for an import that nobody supplies. Any use of it faults. */
  unsupplied(name: string, library: string | undefined): number {
    const what = library === undefined ? `'${name}'` : `'${name}' from ${library}`;
    let address = this.unsuppliedAddresses.get(what);
    if (address === undefined) {
      address = LAYOUT.UNSUPPLIED + (this.unsuppliedNames.push(what) - 1) * UNSUPPLIED_SPACING;
      this.unsuppliedAddresses.set(what, address);
    }
    return address;
  }

  /** The error for a fault at `address`, if that is the address of an unsupplied import. */
  unsuppliedError(address: number, caller: string, advice: string): SymbolError | undefined {
    const what = this.unsuppliedNames[Math.floor((address - LAYOUT.UNSUPPLIED) / UNSUPPLIED_SPACING)];
    if (what === undefined) return undefined;
    return new SymbolError(
      `${caller} needs ${what}, which no loaded library supplies and the emulator does not provide. ` +
        `Give its prototype and a JS function in the \`imports\` option of load${advice}.`,
    );
  }

  /** Returns a result in st0. The guest loads it itself, which spares the host the 80-bit format. */
  private returnFloat(value: number, esp: number, caller: number): void {
    this.memory.check(esp - 8, 12, WRITE);
    const { state, view } = this.cpu;
    view.setFloat64(esp - 8, value, true);
    view.setUint32(esp, caller, true);
    state[ESP] = esp;
    state[EIP] = GLUE.RETURN_FLOAT;
  }
}
