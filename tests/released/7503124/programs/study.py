"""A study: what does one late train cost the others, and how much does dispatching help?"""

import pandas as pd

from clearway import api

junction, hours = api.load("example:junction"), {"from_": "08:55", "to": "09:25"}
rows, causes = [], []
for late_min in (0, 9, 15):
    for dispatcher in ("fcfs", "optimiser"):
        late = {"entries": {"T1": 60 * late_min}}
        run = api.run(junction, disturbance=late, dispatcher=dispatcher, **hours)
        rows.append({"late_min": late_min, **run.summary})
        causes.append(pd.DataFrame(run.causes).assign(dispatcher=dispatcher))

print("Knock-on delay, s")
print(pd.DataFrame(rows).pivot(index="late_min", columns="dispatcher", values="knock_on_delay_s"))
print("\nWho paid for T1, s")
of_t1 = pd.concat(table for table in causes if len(table)).query("root == 'T1'")
print(of_t1.pivot_table("knock_on_s", "train", "dispatcher", "sum", fill_value=0))
