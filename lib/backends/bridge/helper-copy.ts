// Keeps a copy of the Windows helper at a short path, for a system that does not start it from a long one.
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import * as path from 'node:path';

/** The errors with which an antivirus, a policy or a file's permissions forbid a program. They are from winerror.h. */
const PROHIBITIONS = {
  ACCESS_DENIED: 5,
  VIRUS_INFECTED: 225,
  VIRUS_DELETED: 226,
  ACCESS_DISABLED_BY_POLICY: 1260,
  SYSTEM_INTEGRITY_POLICY_VIOLATION: 4551,
} as const;

/** The constants of the 32-bit hash FNV-1a. */
const FNV = { OFFSET_BASIS: 0x811c9dc5, PRIME: 0x01000193 } as const;

/** This only keeps different files apart. Node's crypto module would slow every start of callconv. */
function fingerprintOf(contents: Buffer): string {
  let hash: number = FNV.OFFSET_BASIS;
  for (const byte of contents) hash = Math.imul(hash ^ byte, FNV.PRIME);
  return (hash >>> 0).toString(16);
}

/** A helper that has been forbidden must not be started from somewhere else. */
export function isProhibition(error: number): boolean {
  return Object.values<number>(PROHIBITIONS).includes(error);
}

/**
 * Gives the copy's path, or nothing if none can be made. Windows deletes no program that is running, so the copy stays,
 * and serves every later start. Its folder is named after its contents, since two apps may each have signed the helper
 * of one version, and neither could replace the other's while that runs.
 */
export function copyAtShortPath(helper: string): string | undefined {
  const usersFolder = process.env.LOCALAPPDATA;
  if (!usersFolder || !path.isAbsolute(usersFolder)) return undefined;

  const contents = readFileSync(helper);
  const copy = path.join(usersFolder, 'callconv', fingerprintOf(contents), path.basename(helper));
  if (holds(copy, contents)) return copy;

  try {
    writeWhole(copy, contents);
  } catch {
    // The folder cannot be written to, or another process has just made the copy and is running it.
  }
  return holds(copy, contents) ? copy : undefined;
}

function holds(file: string, contents: Buffer): boolean {
  try {
    return readFileSync(file).equals(contents);
  } catch {
    return false;
  }
}

/** No other process or worker sees a part of the file. */
function writeWhole(file: string, contents: Buffer): void {
  const unfinished = `${file}.${process.pid}-${Math.random().toString(36).slice(2)}`;
  mkdirSync(path.dirname(file), { recursive: true });
  try {
    writeFileSync(unfinished, contents);
    renameSync(unfinished, file);
  } finally {
    rmSync(unfinished, { force: true });
  }
}
