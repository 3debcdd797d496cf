// Guest pages that report the first touch and then open, for the check option.
import { PAGE } from './cpu/layout';
import { NO_ACCESS, READ_WRITE, type Memory } from './memory';

export class WatchedRange {
  private firstTouch = 0;

  constructor(
    private readonly memory: () => Memory,
    private readonly start: number,
    private readonly size: number,
  ) {
    memory().menders.add(this);
    this.setOpen(start, size, false);
  }

  mend(address: number): boolean {
    if (address < this.start || address >= this.start + this.size) return false;
    this.firstTouch ||= address;
    this.setOpen(address - (address % PAGE), PAGE, true);
    return true;
  }

  setOpen(address: number, size: number, open: boolean): void {
    this.memory().protect(address, size, open ? READ_WRITE : NO_ACCESS);
  }

  takeFirstTouch(): number {
    const address = this.firstTouch;
    this.firstTouch = 0;
    return address;
  }

  end(): void {
    this.setOpen(this.start, this.size, true);
    this.memory().menders.delete(this);
  }
}
