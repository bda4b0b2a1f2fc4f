# A fleet of two robots in a corridor with two rooms. Change it to fit yours, then run
# `pioneer-market check`. Every robot needs the same copy. Units are SI, and end each key's name.
version: 1

site:  # `pioneer-market import-map` writes this section from an ARIA or ROS map
  nodes:  # [x, y]
    dock: [1, 0]
    west: [4, 0]
    east: [9, 0]
    lab: [4, 3.5]
    office: [9, 3.5]
  edges:  # straight, and free in both directions
    - [dock, west]
    - [west, east]
    - [west, lab]
    - [east, office]
  rooms:  # a rectangle centred on the node of the same name, or `polygon: [[x, y], ...]`
    lab: {size: [4, 4]}
    office: {size: [4, 4]}
  chargers:
    dock: {slots: 2, power_w: 50}
  walls:  # polylines; the sonar finds the robot's position from these
    - [[3.4, 1.5], [0, 1.5], [0, -1.5], [12, -1.5], [12, 1.5], [9.6, 1.5]]
    - [[4.6, 1.5], [8.4, 1.5]]
    - [[2, 1.5], [2, 5.5], [6, 5.5], [6, 1.5]]
    - [[7, 1.5], [7, 5.5], [11, 5.5], [11, 1.5]]

robots:  # a skill ends in 1 for ordinary work, or in 2 for delicate work
  ada:
    skills: [carry1, carry2, monitor1, monitor2]
    devices: [gripper, camera]
    speed_m_s: 0.3
    grab_s: 20
    drop_s: 15
    start: lab  # where it stands, facing along +x, when first switched on
    address: 127.0.0.1:5600  # its laptop, as the others reach it; leave ten ports for each robot
  bert:
    skills: [clean1, clean2, monitor1]
    devices: [camera]
    speed_m_s: 0.3
    start: office
    address: 127.0.0.1:5610

battery:
  capacity_j: 907200  # 252 Wh: three batteries of 12 V and 7 Ah
  charge_below: 25%

power:  # first guesses; `pioneer-market calibrate` fits better ones from your logs
  base_mass_kg: 14  # with three batteries
  idle_w: 25  # the microcontroller, the sonar and the laptop
  devices:
    camera: {mass_kg: 0.375, power_w: 12}
    gripper: {mass_kg: 1.125, power_w: 12}

market:
  clearing: lookahead

workload:  # only `simulate` and `bench` make up tasks
  tasks_per_producer: 20
