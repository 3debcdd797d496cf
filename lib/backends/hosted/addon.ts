// Loads the N-API addon, and describes what it offers.
import { LoadError } from '../../errors';
import { locateAsset, UnusableAssetError } from '../../host/assets';
import { pathForWindows } from '../../host/windows-paths';

/** In place of a lane, for `Port.wait`: the event loop is polling, and awaits no lane in particular. */
export const ANY_LANE = -1;
/** In place of a time, for `Port.wait`: return at once, or spin briefly but do not sleep. */
export const ONLY_LOOK = 0;
export const ONLY_SPIN = -1;

/** The segment of shared memory that every link has. It holds the crash report, the lanes and the frame's mirror. */
export const FIRST_SEGMENT = 0;

/** One frame's connection to native code: see src-native/addon. A status is what protocol.ts says it is. */
export interface Port {
  // Whole calls.

  /** Runs the frame's request on this thread. Only a port that takes direct callbacks has this, and `callWith`. */
  call(): void;
  /** As `call`, with passed values. Returns a result that is a string: see `Backend.callWith`. */
  callWith(...values: unknown[]): string | undefined;
  /**
   * Runs the frame's request on the main lane. Returns nothing if the result is in the frame, and otherwise a status.
   */
  exchange(): number | undefined;
  /** As `exchange`, with passed values. Returns a result that is a string, too. */
  exchangeWith(...values: unknown[]): string | number | undefined;
  /** Stores the passed values, and makes no call. */
  takeValues(...values: unknown[]): void;

  // Memory.

  /** The string at FRAME.TEXT_ADDRESS, in FRAME.TEXT_FORM. From a helper, only one that came with the last result. */
  readText(): string | undefined;
  /** Stores a typed array's address at FRAME.BUFFER_ADDRESS. */
  locate(view: ArrayBufferView): void;

  // The server of the lanes.

  /** The command and the environment are runs of NUL-terminated strings. Returns 0 or the system's error number. */
  startHelper(command: Uint8Array, environment: Uint8Array, is64Bit: boolean, stdio: number): number;
  /** Returns 0 or the system's error number. */
  startInProcess(): number;
  processId(): number;
  /** Gives the helper time to exit, and then kills it. Returns its exit code, or its signal negated. */
  stop(graceMilliseconds: number): number;
  close(): void;

  // Single messages.

  /** Sends the frame's request, or for MESSAGE.RETURN its result. `awaited` says that JS will wait for the answer. */
  post(lane: number, message: number, awaited: boolean): void;
  /** Copies the lane's next message into the frame, if one comes in time. Returns a status. */
  wait(lane: number, milliseconds: number, otherLanesToo: boolean): number;
  /** Returns WAIT.PEER_GONE if the helper has died, and otherwise WAIT.NOTHING. */
  check(): number;
  /** Runs the window procedures that other threads are waiting for. The host may run any JS in them. */
  deliverMessages(): void;

  // The helper's output.

  makeOutputBlocking(): void;
  /** What the helper has written to its standard output (0) or error (1) since the last time, if those are pipes. */
  takeOutput(stream: number): Buffer;

  // Segments of shared memory.

  /** Maps a part of the shared file in this process. Returns the segment's index, or -1. */
  addSegment(offset: number, size: number): number;
  /** What the helper needs to map the same segment. */
  segmentToken(index: number): number;
  dropSegment(index: number): void;
  /** Returns 1, or 0 if the bytes are not all inside the segment. */
  copy(index: number, offset: number, bytes: Uint8Array, intoSegment: boolean): number;
}

export interface Addon {
  /**
   * @param onWake is called from the event loop when there may be a message, or output.
   * @param onDirectCallback serves the callback in the frame, when a library in this process calls one on this thread.
   */
  createPort(frame: ArrayBuffer, resource: object, onWake: () => void, onDirectCallback?: () => void): Port;
  /** Names the sources that the addon was built from. A helper works with the addon only if it has the same. */
  readonly build: string;
  /** Where the frame's mirror is in the first segment. */
  readonly sharedFrameOffset: number;
}

/** How a port looks to async hooks. Tools such as `jest --detectOpenHandles` ask whether it keeps Node alive. */
export const portResource = (): object => ({ hasRef: () => false });

const SUPPORTED_HOST = /^(linux|win32|freebsd|netbsd)-(x64|ia32)$/;
/** What loaders say when the C library is too old, or is not glibc. */
const WRONG_C_LIBRARY = /GLIBC_|ld-linux|\blib(c|dl|pthread)\.so|Error relocating/;
/** What loaders say when they may not run the file. */
const FORBIDDEN = /failed to map segment|not permitted|Permission denied|Access is denied|blocked/i;

function cureFor(complaint: string): string {
  if (WRONG_C_LIBRARY.test(complaint)) return 'It needs glibc 2.17 or later, which Alpine (musl) does not have.';
  if (FORBIDDEN.test(complaint)) {
    return 'Check that its disk is not mounted noexec, and that no security policy or antivirus blocks it.';
  }
  return 'The file may be damaged, or changed by a bundler or a packager. Copy it again with `npx callconv assets DIR`.';
}

function openAddon(): Addon {
  const host = `${process.platform}-${process.arch}`;
  if (!SUPPORTED_HOST.test(host)) throw new LoadError(`callconv has no native code for ${host}.`);

  const file = locateAsset(`${host}/callconv.node`);
  const module = { exports: {} };
  try {
    // Not require(), which bundlers try to follow.
    process.dlopen(module, pathForWindows(file));
  } catch (error) {
    const complaint = (error as Error).message;
    const message = `The addon ${file} does not load: ${complaint.trim()}. ${cureFor(complaint)}`;
    throw new UnusableAssetError(message, { cause: error });
  }
  return module.exports as Addon;
}

let addon: Addon | undefined;

export function loadAddon(): Addon {
  addon ??= openAddon();
  return addon;
}
