import { FRAME } from '../../abi/frame';
import type { Arch, Os } from '../../abi/toolchains';
import { closedError, type BackendClient, type CallbackShape, type CallSite, type Completion } from '../backend';
import type { Module, OpenRequest } from '../backend';
import { loadAddon, type Port } from '../hosted/addon';
import { HostedBackend } from '../hosted/hosted-backend';
import { Lanes } from '../hosted/lanes';
import { SERVICE } from '../hosted/protocol';
import { crashError } from '../../crash-error';
import { isShadowed } from './shadowing';

/** Runs frames in Node's own process: on the JS thread where that is safe, otherwise on threads of its own. */
export class NativeBackend extends HostedBackend {
  readonly name = 'native';
  readonly pid = process.pid;
  readonly frameAddress: number;
  private readonly port: Port;
  private readonly callPort: () => void;
  /** Started for the first callback or async call. */
  private lanes: Lanes | undefined = undefined;
  private liveCallbacks = 0;
  /** The first error that a callback of the direct call in progress has thrown. */
  private failure: { readonly error: unknown } | undefined = undefined;
  private directCallbacks = 0;
  private closed = false;
  private readonly modules = new Set<Module>();
  private readonly allocations = new Set<number>();

  constructor(private readonly client: BackendClient) {
    super(process.arch as Arch, process.platform as Os);
    this.port = loadAddon().createPort(
      this.frame,
      () => this.lanes?.poller.wake(),
      this.serveDirectCallback.bind(this),
    );
    this.callPort = this.port.call;
    this.frameAddress = this.addressOf(new Uint8Array(this.frame));
  }

  call(site: CallSite): void {
    if (this.lanes !== undefined && this.needsAnotherThread(site, this.lanes)) return this.lanes.call(site, false);
    this.runHere();
  }

  private runHere(): void {
    const { callPort } = this;
    callPort();
    if (this.failure !== undefined) this.rethrow();
  }

  /**
   * The JS thread cannot run a callback for another thread while it is itself inside C. So a call leaves it when a
   * thread might call back meanwhile; and a call made for such a callback goes to that thread, which may hold locks.
   */
  private needsAnotherThread(site: CallSite, lanes: Lanes): boolean {
    return lanes.isServing || (this.liveCallbacks > 0 && (site.mayWaitForThreads || lanes.hasCalls));
  }

  private rethrow(): never {
    const { error } = this.failure!;
    this.failure = undefined;
    throw error;
  }

  private serveDirectCallback(): void {
    let failure = this.failure;
    this.failure = undefined;
    this.directCallbacks++;
    try {
      this.client.callback(this.view.getUint32(FRAME.CALLBACK_ID, true));
    } catch (error) {
      failure ??= { error };
    }
    this.directCallbacks--;
    this.failure = failure;
  }

  callAsync(site: CallSite, done: Completion, starting: () => void): void {
    this.startLanes().callAsync(site, done, starting);
  }

  private startLanes(): Lanes {
    if (this.lanes) return this.lanes;
    const error = this.port.startInProcess();
    if (error !== 0) throw new RangeError(`The system refused a thread or a descriptor (error ${error}).`);
    return (this.lanes = new Lanes(this.port, this.frame, this.arch, this.client, {
      diagnose: (_, running) =>
        crashError("it damaged callconv's own memory or descriptors", { function: running[0]?.name }),
      fail: (reason) => {
        if (!this.closed) this.client.ended(reason);
        this.closed = true;
        this.lanes?.end(reason);
      },
    }));
  }

  override createThunks(firstId: number, count: number, shape: CallbackShape): number[] {
    this.startLanes();
    return super.createThunks(firstId, count, shape);
  }

  setLiveCallbacks(live: number, referenced: number): void {
    this.liveCallbacks = live;
    this.lanes?.poller.setReferencedCallbacks(referenced);
  }

  protected runService(): void {
    this.runHere();
  }

  protected isShadowed(file: string): boolean {
    if (this.os === 'win32') return false;
    return isShadowed(file, (symbol) => this.find(0, symbol) !== 0);
  }

  override open(request: OpenRequest): Module {
    return this.track(super.open(request));
  }

  override loadCode(code: Uint8Array): Module {
    return this.track(super.loadCode(code));
  }

  /** No process ends with this backend, so it must unload what is left itself. */
  private track(module: Module): Module {
    this.modules.add(module);
    return { ...module, close: () => void (this.modules.delete(module) && module.close()) };
  }

  allocate(size: number): number {
    const address = size < 2 ** (this.arch === 'ia32' ? 31 : 47) ? this.service(SERVICE.ALLOCATE, size || 1) : 0;
    if (address === 0) throw new RangeError(`There is no room for ${size} more bytes in this process.`);
    this.allocations.add(address);
    return address;
  }

  release(address: number): void {
    if (this.allocations.delete(address)) this.service(SERVICE.RELEASE, address);
  }

  addressOf(view: ArrayBufferView): number {
    // The addon takes typed arrays, but not a DataView.
    this.port.locate('length' in view ? view : new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
    return this.view.getFloat64(FRAME.ADDRESS, true);
  }

  read(address: number, into: Uint8Array): void {
    this.copyChecked('read', address, this.addressOf(into), into.length);
  }

  peek(address: number, length: number): void {
    this.copyChecked('read', address, this.frameAddress + FRAME.PEEK, length);
  }

  write(address: number, from: Uint8Array): void {
    this.copyChecked('write', address, this.addressOf(from), from.length);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    const reason = closedError();
    this.client.ended(reason);
    // Code that is still running cannot be stopped, nor unloaded under it.
    const finish = (): void => void (this.directCallbacks > 0 ? setImmediate(finish) : this.releaseAll());
    if (this.lanes) this.lanes.abandon(reason, finish);
    else finish();
  }

  private releaseAll(): void {
    this.lanes?.poller.stop();
    // First, so that threads waiting in callbacks go free before a library's finaliser waits for them.
    this.port.close();
    this.failure = undefined;
    for (const module of [...this.modules].reverse()) module.close();
    this.modules.clear();
    for (const address of this.allocations) this.release(address);
  }
}
