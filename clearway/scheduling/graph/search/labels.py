"""Labels of the insertion's shortest path: the ways found so far to reach each operation."""

from clearway.kernel import Array, Record, inline


@inline
def charge_push(label: Record, payer: int, late_s: int, price: float) -> None:
    """Charges for making a train late. A train that is pushed again pays only for what is new."""
    if late_s <= 0:
        return
    if payer != label.pushed:
        paid_s = label.paid_earlier_s if payer == label.pushed_earlier else 0
        label.pushed_earlier, label.paid_earlier_s = label.pushed, label.paid_s
        label.pushed, label.paid_s = payer, paid_s
    if late_s > label.paid_s:
        label.cost += price * (late_s - label.paid_s)
        label.paid_s = late_s


@inline
def add_label(labels: Array, count: int, new_label: Array, width: int) -> int:
    """Adds the new label unless another dominates it, and returns how many there then are.

    Those that it dominates are dropped, and beyond `width` so is the one of worst estimate.
    """
    new, index = new_label[0], 0
    while index < count:
        old = labels[index]
        if old.until == new.until:
            if old.time_s <= new.time_s and old.cost <= new.cost and old.after <= new.after:
                return count
            if old.time_s >= new.time_s and old.cost >= new.cost and old.after >= new.after:
                count -= 1
                labels[index] = labels[count]
                continue
        index += 1
    if count < width:
        labels[count] = new_label[0]
        return count + 1
    worst = 0
    for index in range(1, count):
        if labels[index].estimate > labels[worst].estimate:
            worst = index
    if new.estimate < labels[worst].estimate:
        labels[worst] = new_label[0]
    return count
