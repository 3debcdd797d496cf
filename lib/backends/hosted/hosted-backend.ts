import { FRAME, TRAMPOLINE } from '../../abi/frame';
import type { Arch, Os } from '../../abi/toolchains';
import { LoadError } from '../../errors';
import type { Backend, BackendName, CallbackShape, CallSite, Completion, Module, OpenRequest } from '../backend';
import { badAddress } from '../backend';
import { SERVICE, THUNK } from './protocol';
import { withSiblings } from './siblings';
import { explainDlerror, explainWindowsError, refuseWhatWineWouldStub } from './load-failures';

const TEXT_SIZE = 4096;

export function siteNamed(name: string, timeout = 0): CallSite {
  return { name, timeout, concurrent: false, mayWaitForThreads: false };
}

/**
 * What the native and bridge backends share: both run code in a real process, with the system's own loader. Work other
 * than calls, such as loading or copying, is asked of native code as a numbered service.
 */
export abstract class HostedBackend implements Backend {
  abstract readonly name: BackendName;
  abstract readonly pid: number;
  abstract readonly frameAddress: number;
  readonly frame = new ArrayBuffer(FRAME.SIZE);
  protected readonly view = new DataView(this.frame);

  constructor(
    readonly arch: Arch,
    readonly os: Os,
  ) {}

  get kernel(): Os {
    return this.os;
  }

  abstract call(site: CallSite): void;
  abstract callAsync(site: CallSite, done: Completion, starting: () => void): void;
  abstract allocate(size: number): number;
  abstract release(address: number): void;
  abstract read(address: number, into: Uint8Array): void;
  abstract peek(address: number, length: number): void;
  abstract write(address: number, from: Uint8Array): void;
  abstract setLiveCallbacks(live: number, referenced: number): void;
  abstract close(): void;

  /** Runs the service in the frame. A site is given when it runs library code, which belongs on the calling thread. */
  protected abstract runService(site: CallSite | undefined): void;

  /** Whether the process already has symbols that would take the place of this library's own. */
  protected abstract isShadowed(file: string): boolean;

  protected service(service: number, a = 0, b = 0, c = 0, d = 0, site?: CallSite): number {
    const { view } = this;
    // Four bytes of stack make the request long enough on i386, whose register file is short of four doubles.
    view.setUint32(FRAME.TRAMPOLINE, TRAMPOLINE.SERVICE | (4 << 16), true);
    view.setUint32(FRAME.TARGET, service, true);
    view.setUint32(FRAME.TARGET + 4, 0, true);
    view.setFloat64(FRAME.REGISTERS, a, true);
    view.setFloat64(FRAME.REGISTERS + 8, b, true);
    view.setFloat64(FRAME.REGISTERS + 16, c, true);
    view.setFloat64(FRAME.REGISTERS + 24, d, true);
    this.runService(site);
    return view.getFloat64(FRAME.RESULT_FLOAT, true);
  }

  /** Copies between memory of ours and memory of the library's, which may not be there. */
  protected copyChecked(action: 'read' | 'write', theirs: number, ours: number, length: number): void {
    const copied =
      action === 'read'
        ? this.service(SERVICE.COPY, ours, theirs, length, 0)
        : this.service(SERVICE.COPY, theirs, ours, length, 1);
    if (copied !== 1) throw badAddress(action, theirs);
  }

  textLength(address: number, unit: number, limit: number): number {
    const length = this.service(SERVICE.TEXT_LENGTH, address, unit, limit) - 1;
    if (!Number.isInteger(length) || length < 0 || length > limit) throw badAddress('read', address);
    return length;
  }

  createThunks(firstId: number, count: number, shape: CallbackShape): number[] {
    const first = this.service(SERVICE.THUNKS, firstId, count, shape.stackBytes, shape.bits);
    if (first === 0) throw new RangeError('The system refused executable memory for more callbacks.');
    return Array.from({ length: count }, (_, index) => first + index * THUNK.SIZE);
  }

  loadCode(code: Uint8Array): Module {
    const size = code.length;
    const base = this.withCopy(code, (address) => this.service(SERVICE.MAP_CODE, address, size));
    if (base === 0) throw new LoadError(`The system refused ${size} bytes of executable memory.`);
    return { base, path: undefined, find: () => 0, close: () => void this.service(SERVICE.UNMAP_CODE, base, size) };
  }

  open({ file, timeout }: OpenRequest): Module {
    const site = siteNamed(`Loading ${file}`, timeout);
    const shadowed = this.isShadowed(file);
    const attempt = (name: string): number | string => this.tryOpen(name, shadowed, site);
    if (this.os === 'win32') refuseWhatWineWouldStub(file, this.arch, this.prober(site));
    const handle = this.os === 'win32' ? attempt(file) : withSiblings(file, attempt, (stub) => this.unload(stub, site));
    if (typeof handle === 'string') throw this.explainFailure(file, handle, site);
    return this.describe(handle, siteNamed(`Unloading ${file}`, timeout));
  }

  private explainFailure(file: string, complaint: string, site: CallSite): LoadError {
    if (this.os !== 'win32') return explainDlerror(file, complaint, this.arch);
    return explainWindowsError(file, Number(complaint), this.arch, this.prober(site));
  }

  private prober(site: CallSite): (name: string) => Module | number {
    return (name) => {
      const handle = this.tryOpen(name, false, site);
      return typeof handle === 'string' ? Number(handle) : this.describe(handle, site);
    };
  }

  /** A handle, or the loader's complaint. */
  private tryOpen(file: string, shadowed: boolean, site: CallSite): number | string {
    const [handle, complaint] = this.withText(file, (name) =>
      this.receivingText((text) => this.service(SERVICE.OPEN, name, Number(shadowed), text, TEXT_SIZE, site)),
    );
    return handle === 0 ? complaint : handle;
  }

  protected unload(handle: number, site: CallSite): void {
    this.service(SERVICE.CLOSE, handle, 0, 0, 0, site);
  }

  private describe(handle: number, site: CallSite): Module {
    const [base, path] = this.receivingText((text) => this.service(SERVICE.DESCRIBE, handle, text, TEXT_SIZE));
    return {
      base,
      path: path || undefined,
      find: (symbol) => this.find(handle, symbol),
      close: () => this.unload(handle, site),
    };
  }

  protected find(handle: number, symbol: string | number): number {
    if (typeof symbol === 'number') return this.os === 'win32' ? this.service(SERVICE.FIND, handle, symbol) : 0;
    return this.withText(symbol, (name) => this.service(SERVICE.FIND, handle, name));
  }

  protected withMemory<Value>(size: number, use: (address: number) => Value): Value {
    const address = this.allocate(size);
    try {
      return use(address);
    } finally {
      this.release(address);
    }
  }

  private withCopy<Value>(bytes: Uint8Array, use: (address: number) => Value): Value {
    return this.withMemory(bytes.length, (address) => {
      this.write(address, bytes);
      return use(address);
    });
  }

  private withText<Value>(text: string, use: (address: number) => Value): Value {
    return this.withCopy(Buffer.from(`${text}\0`), use);
  }

  private receivingText(fill: (address: number) => number): [number, string] {
    const bytes = Buffer.alloc(TEXT_SIZE);
    return this.withCopy(bytes, (address) => {
      const answer = fill(address);
      this.read(address, bytes);
      return [answer, bytes.toString('utf8', 0, bytes.indexOf(0))];
    });
  }
}
