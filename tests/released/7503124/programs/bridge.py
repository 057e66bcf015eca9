from clearway import api


def train(name, per_s):
    crossing = api.Operation(60, successors=(1,), claims=(api.Claim(0),))
    beyond = api.Operation(0, successors=(), delays=(api.Delay(due_s=60, per_s=per_s),))
    return api.Train(name, api.Graph((crossing, beyond)))


problem = api.Problem(("bridge",), (train("goods", 1), train("express", 3)))
print(api.solve_problem(problem).plan.cost)  # 60: the express goes first
