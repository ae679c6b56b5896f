# A DeXtreme task that inherits from Base.yaml.
defaults:
  - Base
  - _self_

heaviest: 1.25

task:
  randomization_params:
    observations:
      object_pose:
        range: [0, 0.01]
        range_correlated: [0, 0.002]
        operation: additive
        distribution: gaussian
    actor_params:
      box:
        rigid_body_properties:
          mass:
            range: [0.75, "${heaviest}"]
            operation: scaling
            distribution: uniform
  adr:
    use_adr: true
    update_adr_ranges: true
    worker_adr_boundary_fraction: 0.2
    adr_queue_threshold_length: 50
    adr_objective_threshold_low: 5
    adr_objective_threshold_high: 20
    params:
      box_mass:
        range_path: actor_params.box.rigid_body_properties.mass.range
        init_range: [0.75, 1.25]
        limits: [0.25, 1.5]
        delta: 0.25
        delta_style: additive
