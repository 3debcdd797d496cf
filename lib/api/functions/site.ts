// The site of a function that `lib.func` makes: its name, and the options that say how its calls are run.
import type { CallSite } from '../../backends/backend';
import { typesInside } from '../../marshal/values/type-facts';
import type { CType, FunctionType } from '../../types/ctype';
import type { LoadedLibrary } from '../machines/loaded-library';
import type { ThreadUse } from '../machines/thread-use';

export interface SiteSettings {
  readonly name: string;
  /** The name that the function is exported under, if it has one. */
  readonly symbol: string | undefined;
  readonly type: FunctionType;
  readonly library: LoadedLibrary;
  readonly isByAddress: boolean;
  readonly timeout: number;
  readonly concurrent: boolean;
  readonly sameThread: boolean;
  readonly codeNote: () => string;
}

const isFunctionPointer = (type: CType): boolean => type.kind === 'pointer' && type.target.kind === 'function';

/** Whether it is a pointer to a function, a struct with one in it, or a pointer to either. */
function leadsToFunction(type: CType): boolean {
  return isFunctionPointer(type) || typesInside(type.kind === 'pointer' ? type.target : type).some(isFunctionPointer);
}

export class Site implements CallSite {
  readonly name: string;
  readonly library: LoadedLibrary;
  readonly timeout: number;
  readonly concurrent: boolean;
  readonly sameThread: boolean;
  readonly takesFunction: boolean;
  readonly isByAddress: boolean;
  readonly codeNote: () => string;
  private readonly symbol: string;
  private knownThreadUse: ThreadUse | undefined = undefined;

  constructor(settings: SiteSettings) {
    this.name = settings.name;
    this.library = settings.library;
    this.timeout = settings.timeout;
    this.concurrent = settings.concurrent;
    this.sameThread = settings.sameThread;
    this.takesFunction = settings.type.parameters.some(({ type }) => leadsToFunction(type));
    this.isByAddress = settings.isByAddress;
    this.codeNote = settings.codeNote;
    this.symbol = settings.symbol ?? '';
  }

  get mayWaitForThreads(): boolean {
    return !this.sameThread && this.threadUse === 'waits';
  }

  get staysInC(): boolean {
    return this.threadUse === 'none';
  }

  /** This may read the library's file, so it is put off until the answer matters, which is once there are callbacks. */
  private get threadUse(): ThreadUse {
    this.knownThreadUse ??= this.library.threadUseOf(this.symbol);
    return this.knownThreadUse;
  }
}
