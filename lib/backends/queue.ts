// A queue whose steps cost the same however long it is. Taking the first item of an array or a Set does not.

interface Link<Item> {
  readonly item: Item;
  next: Link<Item> | undefined;
}

export class Queue<Item> {
  private head: Link<Item> | undefined = undefined;
  private tail: Link<Item> | undefined = undefined;

  get first(): Item | undefined {
    return this.head?.item;
  }

  get isEmpty(): boolean {
    return this.head === undefined;
  }

  add(item: Item): void {
    const link = { item, next: undefined };
    if (this.tail) this.tail.next = link;
    else this.head = link;
    this.tail = link;
  }

  take(): Item | undefined {
    const { head } = this;
    if (head === undefined) return undefined;
    this.head = head.next;
    if (this.head === undefined) this.tail = undefined;
    // A link that is garbage must not keep those after it from a young collection.
    head.next = undefined;
    return head.item;
  }

  takeAll(): Item[] {
    const items = [];
    while (!this.isEmpty) items.push(this.take()!);
    return items;
  }

  /** This is quick only for the first item. */
  remove(item: Item): void {
    if (this.first === item) {
      this.take();
      return;
    }
    for (const other of this.takeAll()) {
      if (other !== item) this.add(other);
    }
  }
}
