"""A study: how late can one train be before others suffer, and how much does dispatching help?"""

import pandas as pd

from clearway import api

junction = api.load("example:junction")
rows, causes = [], []
for late_min in (0, 4, 8):
    disturbance = {"entries": {"X1": 60 * late_min}}
    for dispatcher in ("rules", "optimiser"):
        run = api.run(junction, to="08:20", disturbance=disturbance, dispatcher=dispatcher)
        rows.append({"late_min": late_min, **run.summary})
        causes.append(pd.DataFrame(run.causes).assign(dispatcher=dispatcher))

print("Knock-on delay, s")
print(pd.DataFrame(rows).pivot(index="late_min", columns="dispatcher", values="knock_on_delay_s"))
print("\nWho paid for X1, s")
of_x1 = pd.concat(table for table in causes if len(table)).query("root == 'X1'")
print(of_x1.pivot_table("knock_on_s", "train", "dispatcher", "sum", fill_value=0))
