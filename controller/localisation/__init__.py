"""Where the robot is: odometry, corrected by matching the sonar ring against the site's walls."""
