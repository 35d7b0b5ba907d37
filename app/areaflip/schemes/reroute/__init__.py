"""Fast reroute, after Panza et al.: detours that the switches take by themselves.

`candidates` and `u_paths` list what each demand could do, `program` writes the choice as an integer
linear program, and `solver` solves it. `detour_planner` protects the routes that it did not choose.
"""
