// Keeps a copy of the Windows helper at a short path, for a system that does not start it from a long one.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import * as path from 'node:path';
import { threadId } from 'node:worker_threads';

/** The errors with which an antivirus, a policy or a file's permissions forbid a program. They are from winerror.h. */
const PROHIBITIONS = {
  ACCESS_DENIED: 5,
  VIRUS_INFECTED: 225,
  VIRUS_DELETED: 226,
  ACCESS_DISABLED_BY_POLICY: 1260,
  SYSTEM_INTEGRITY_POLICY_VIOLATION: 4551,
} as const;

const FOLDER_NAME_LENGTH = 16;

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
  const hash = createHash('sha256').update(contents).digest('hex');
  const copy = path.join(usersFolder, 'callconv', hash.slice(0, FOLDER_NAME_LENGTH), path.basename(helper));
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
  const unfinished = `${file}.${process.pid}-${threadId}`;
  mkdirSync(path.dirname(file), { recursive: true });
  try {
    writeFileSync(unfinished, contents);
    renameSync(unfinished, file);
  } finally {
    rmSync(unfinished, { force: true });
  }
}
