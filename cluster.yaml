# An autoscaling Ray cluster on AWS: an on-demand head for the driver, and spot workers. The store is
# in a bucket. Run `ray up cluster.yaml` from this folder; docs/guides/cluster.md has the rest.
cluster_name: mabi-dist
auth_mode: token

# This line bounds the bill. With the machines below it is 4 spot cores, which fits the 5 that a new
# AWS account may have. docs/guides/cluster.md says how to grow it.
max_workers: 1
upscaling_speed: 2.0
idle_timeout_minutes: 2

provider:
  type: aws
  region: us-west-2  # Another may need an ImageId in each node_config, and has its own quota.
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: rayproject/ray:2.61.0-py311-cpu
  container_name: mabi
  run_options:
    - --ulimit nofile=65536:65536
    - --env AWS_REGION=us-west-2  # the bucket's
    - --env AWS_METADATA_ENDPOINT=http://169.254.169.254  # so that the head uses its own role

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # so that no worker slows the driver or the planner
    node_config:
      InstanceType: m7i.xlarge
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 256}}
  spot:
    min_workers: 0
    resources: {}
    node_config:
      InstanceType: c7i.xlarge  # 4 cores; c7i.4xlarge has 16
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  /home/ray/mabi-dist: .
rsync_exclude: ["**/.git", "**/.venv"]
rsync_filter: [.gitignore]

# Pinned, so that a node that joins tomorrow computes with the same code as the head.
setup_commands:
  - >-
    pip install "/home/ray/mabi-dist[cloud]" "ray[default]==2.61.0"
    numba==0.68.1 llvmlite==0.50.0 numpy==2.4.6 scipy==1.17.1 polars==2.2.0
head_setup_commands:
  - pip install boto3
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
