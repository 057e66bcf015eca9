"""Between the railway and the engines: a state of traffic as a Problem, a Plan as a Schedule."""
