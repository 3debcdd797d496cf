// Loads the N-API addon, and describes what it offers.
import { LoadError } from '../../errors';
import { locateAsset } from '../../assets';

/** One frame's connection to native code: see src-native/addon. */
export interface Port {
  /** Runs the frame's request on this thread. Only a port that takes direct callbacks has it. */
  call(): void;
  /** Runs it on the main lane. Returns nothing if the result is in the frame, else what `wait` would. */
  exchange(): number | undefined;
  /** Stores the view's address at FRAME.ADDRESS. */
  locate(view: ArrayBufferView): void;

  /** Both take NUL-terminated strings. Returns 0 or the system's error number. */
  startHelper(command: Uint8Array, environment: Uint8Array, is64Bit: boolean): number;
  startInProcess(): number;
  processId(): number;
  /** Returns the helper's exit code, or its signal negated. */
  stop(graceMilliseconds: number): number;
  close(): void;

  post(lane: number, message: number, awaited: boolean): void;
  wait(lane: number, milliseconds: number, otherLanesToo: boolean): number;
  check(): number;

  /** Returns the segment's index, or -1. Segment 0 holds the lanes. */
  addSegment(offset: number, size: number): number;
  segmentToken(index: number): number;
  dropSegment(index: number): void;
  copy(index: number, offset: number, bytes: Uint8Array, intoSegment: boolean): number;
}

export interface Addon {
  createPort(frame: ArrayBuffer, onWake: () => void, onDirectCallback?: () => void): Port;
  readonly sharedFrameOffset: number;
}

const SUPPORTED = /^(linux|win32|freebsd|netbsd)-(x64|ia32)$/;

let addon: Addon | undefined;

export function loadAddon(): Addon {
  if (addon) return addon;
  const host = `${process.platform}-${process.arch}`;
  if (!SUPPORTED.test(host)) throw new LoadError(`callconv has no native code for ${host}.`);
  const file = locateAsset(`${host}/callconv.node`);
  // Not require(), which bundlers try to follow.
  const module = { exports: {} };
  try {
    process.dlopen(module, file);
  } catch (error) {
    const hint =
      process.platform === 'linux' ? ' It needs glibc 2.17 or later, which Alpine (musl) does not have.' : '';
    throw new LoadError(`The addon ${file} does not load: ${(error as Error).message}.${hint}`, { cause: error });
  }
  return (addon = module.exports as Addon);
}
