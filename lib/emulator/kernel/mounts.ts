// Decides which of the host's files the guest can see, and resolves the guest's paths to them.
import { existsSync, lstatSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import * as path from 'node:path';
import { LoadError } from '../../errors';
import { refuse } from './errno';

/** A host folder that the user has granted to the guest. */
export interface Folder {
  readonly path: string;
  readonly writable: boolean;
}

/** What a guest's path leads to. It need not exist yet if it is on the host. */
export type Place =
  | { readonly kind: 'host'; readonly path: string; readonly writable: boolean; readonly isMountPoint: boolean }
  | { readonly kind: 'bytes'; readonly bytes: Uint8Array }
  | { readonly kind: 'device'; readonly name: string }
  /** A folder that only leads to something that was granted. */
  | { readonly kind: 'passage' };

const MOST_LINKS = 40;
const ON_WINDOWS = process.platform === 'win32';

/** How the guest spells an absolute host path: the same, but for `C:\x`, which is `/C:/x`. */
export function guestPath(hostPath: string): string {
  return ON_WINDOWS ? hostPath.replace(/\\/g, '/').replace(/^(?=[a-z]:)/i, '/') : hostPath;
}

const partsOf = (file: string): string[] => file.split('/').filter((part) => part !== '' && part !== '.');
const keyOf = (parts: readonly string[]): string => parts.join('/');

/** A folder with no link on the way to it. */
function isRealFolder(folder: string): boolean {
  return existsSync(folder) && realpathSync(folder) === folder && statSync(folder).isDirectory();
}

function realFolder(folder: string, what: string): string {
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return realpathSync(folder);
  throw new LoadError(`The ${what} ${folder} is not a folder that exists.`);
}

/**
 * The guest's view of files: a sysroot at `/`, and what was granted at its own path. Links and `..` are followed within
 * that view, one name at a time, so that the host never follows one on the guest's behalf.
 */
export class Mounts {
  workingFolder = guestPath(process.cwd());
  private readonly mounts = new Map<string, Place>();
  private readonly passages = new Set(['']);

  constructor(sysroot: string | undefined, folders: readonly Folder[]) {
    if (sysroot !== undefined) this.mountHost('/', realFolder(sysroot, 'sysroot'), false);
    for (const name of ['null', 'zero', 'urandom']) this.mount(`/dev/${name}`, { kind: 'device', name });
    for (const folder of folders) {
      const real = realFolder(folder.path, 'granted folder');
      for (const spelling of [path.resolve(folder.path), real])
        this.mountHost(guestPath(spelling), real, folder.writable);
    }
  }

  mount(at: string, place: Place): void {
    const parts = partsOf(at);
    this.mounts.set(keyOf(parts), place);
    for (let length = 1; length < parts.length; length++) this.passages.add(keyOf(parts.slice(0, length)));
  }

  unmount(at: string): void {
    this.mounts.delete(keyOf(partsOf(at)));
  }

  /** Lets the guest read a library, by default at its own path. Returns that path. */
  grantFile(file: string, at = guestPath(path.resolve(file))): string {
    this.mountHost(at, realpathSync(file), false);
    return at;
  }

  /** What a guest's path leads to. A path outside the guest's view is refused. */
  resolve(file: string, followLastLink = true): Place {
    if (file === '') refuse('ENOENT');
    const ahead = partsOf(file.startsWith('/') ? file : `${this.workingFolder}/${file}`);
    let behind: string[] = [];
    let links = 0;
    for (let part = ahead.shift(); part !== undefined; part = ahead.shift()) {
      if (part === '..') {
        behind.pop();
        continue;
      }
      behind.push(part);
      const place = this.placeAt(behind);
      if (place.kind === 'passage') continue;
      const stats = place.kind === 'host' ? lstatSync(place.path, { throwIfNoEntry: false }) : undefined;
      if (place.kind === 'host' && stats?.isSymbolicLink() && (followLastLink || ahead.length > 0)) {
        if (++links > MOST_LINKS) refuse('ELOOP');
        const target = guestPath(readlinkSync(place.path));
        behind = target.startsWith('/') ? [] : behind.slice(0, -1);
        ahead.unshift(...partsOf(target));
      } else if (ahead.length > 0 && !stats?.isDirectory()) {
        refuse(place.kind === 'host' && stats === undefined ? 'ENOENT' : 'ENOTDIR');
      }
    }
    return this.placeAt(behind);
  }

  private mountHost(at: string, real: string, writable: boolean): void {
    this.mount(at, { kind: 'host', path: real, writable, isMountPoint: true });
  }

  private placeAt(parts: readonly string[]): Place {
    for (let length = parts.length; length >= 0; length--) {
      const mount = this.mounts.get(keyOf(parts.slice(0, length)));
      if (mount === undefined) continue;
      if (length === parts.length) return mount;
      const rest = parts.slice(length);
      if (mount.kind !== 'host') refuse('ENOTDIR');
      // Windows would read more into these than a name.
      if (ON_WINDOWS && rest.some((part) => /[\\:]|[. ]$/.test(part))) break;
      // The way to another mount hides whatever else has its name here, since that could be a link.
      const isHidden = (_: string, n: number): boolean =>
        this.passages.has(keyOf(parts.slice(0, length + n + 1))) &&
        !isRealFolder(path.join(mount.path, ...rest.slice(0, n + 1)));
      if (rest.some(isHidden)) break;
      return { kind: 'host', path: path.join(mount.path, ...rest), writable: mount.writable, isMountPoint: false };
    }
    return this.passages.has(keyOf(parts)) ? { kind: 'passage' } : refuse('ENOENT');
  }
}
