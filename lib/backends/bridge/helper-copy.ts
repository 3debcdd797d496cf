// Keeps a copy of the Windows helper at a short path, for a system that does not start it from a long one.
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import * as path from 'node:path';

/**
 * Gives the copy's path, or nothing if none can be made. Windows deletes no program that is running, so the copy stays,
 * and serves every later start. It is in a folder that only this user can write to. `version` tells helpers apart.
 */
export function copyAtShortPath(helper: string, version: string): string | undefined {
  const usersFolder = process.env.LOCALAPPDATA;
  if (!usersFolder) return undefined;

  const copy = path.join(usersFolder, 'callconv', version, path.basename(helper));
  const isThere = (): boolean => existsSync(copy) && readFileSync(copy).equals(readFileSync(helper));
  const unfinished = `${copy}.${process.pid}`;
  try {
    if (isThere()) return copy;
    mkdirSync(path.dirname(copy), { recursive: true });
    copyFileSync(helper, unfinished);
    renameSync(unfinished, copy);
  } catch {
    // The folder cannot be written to, or another process has just made the copy and is running it.
    rmSync(unfinished, { force: true });
  }
  return isThere() ? copy : undefined;
}
