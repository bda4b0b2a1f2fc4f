"""One robot: routes, driving, jobs, charging and the onboard process."""
