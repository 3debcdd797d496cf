'use strict';
// Finds the processes that tests started, wherever they have ended up, by a mark that they inherit in their environment.
// As a command, it ends those with the given mark once its standard input closes.
const { randomUUID } = require('node:crypto');
const fs = require('node:fs');

const VARIABLE = 'CALLCONV_TEST_MARK';

function readProc(pid, name) {
  try {
    return fs.readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch {
    return '';
  }
}

/** A process's `environ` or `cmdline`. Once its first thread has ended, only the others can tell. */
function readOfAnyThread(pid, name) {
  const text = readProc(pid, name);
  if (text !== '' || !/^State:\s+Z/m.test(readProc(pid, 'status'))) return text;
  try {
    return fs
      .readdirSync(`/proc/${pid}/task`)
      .map((task) => readProc(pid, `task/${task}/${name}`))
      .join('');
  } catch {
    return '';
  }
}

/** A new mark. It extends the current one, so that a search for that finds these processes too. */
const newMark = () => `${process.env[VARIABLE] ?? ''}/${randomUUID()}`;

function processesMarked(mark) {
  const isMarked = (pid) => /^\d+$/.test(pid) && readOfAnyThread(pid, 'environ').includes(`${VARIABLE}=${mark}`);
  return fs.readdirSync('/proc').filter(isMarked).map(Number);
}

async function endProcessesMarked(mark) {
  // One of them may be starting another.
  for (let pids; (pids = processesMarked(mark)).length > 0; await new Promise((resolve) => setTimeout(resolve, 10))) {
    for (const pid of pids) {
      try {
        process.kill(pid, 'SIGKILL');
      } catch {
        // It has just ended by itself.
      }
    }
  }
}

module.exports = { VARIABLE, readProc, readOfAnyThread, newMark, processesMarked, endProcessesMarked };

if (require.main === module) process.stdin.resume().on('close', () => endProcessesMarked(process.argv[2]));
